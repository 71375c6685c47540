"""Modules that earlier releases had. The packages that held them still find them here."""

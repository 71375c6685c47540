"""Code for what earlier releases stored or offered. Nothing here runs on today's own data."""

"""A firm's path through many linked markets."""

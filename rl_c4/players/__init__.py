"""Turns a player's name into something that picks moves."""

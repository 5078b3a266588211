"""Servers that are independent given one shared factor, at any shapes."""

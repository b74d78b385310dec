"""Reads users' tables. `reading` has the steps, and `description` what they settle once.

A column's `title` is its name as the file writes it, as in the public keyword `titles`. Its `name`
is the quantity that pwv takes it for, such as `ztd`.
"""

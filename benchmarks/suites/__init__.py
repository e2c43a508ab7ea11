"""A suite is a module here, or in a folder below, with a function `measure(bench)`.

That yields the rows of one table, each a dict from column to text. The first cell names the row, and is
not shared by another.
"""

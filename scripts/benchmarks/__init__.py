"""The cases of `petrogym benchmark`. Each takes `quick` and yields the rows of a table."""

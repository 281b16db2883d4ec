"""The `petrogym` command."""

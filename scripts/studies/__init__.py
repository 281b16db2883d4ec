"""The experiments, tables and figures of `petrogym study`."""

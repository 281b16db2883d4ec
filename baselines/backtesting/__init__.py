"""The out-of-sample test of price processes and policies on a history of prices."""

"""Reading production histories."""

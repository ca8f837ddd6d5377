"""What a chain is: its space, its laws and its step."""

"""What a task is: its methods, records and parts, and the registry of ids."""

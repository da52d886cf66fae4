"""The few events that a person should look at. `replay` and the live alarms run the same code."""

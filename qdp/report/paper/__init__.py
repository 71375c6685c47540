"""What a report adds for the paper's own problem: its published figures, beside our results."""

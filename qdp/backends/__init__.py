"""What turns a program into reads. Nothing here knows any economics."""

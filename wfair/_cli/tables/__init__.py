"""Reading the columns that a command needs from files and folders of tables."""

"""Results as people and other programs take them: tables, files and the terminal."""

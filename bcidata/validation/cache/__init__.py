"""Cache each file's result until one of its inputs changes."""

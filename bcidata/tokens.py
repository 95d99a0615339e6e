"""The form of the tokens that stand for withheld texts."""

import re

# No vowels and no digits: a token must never look like a word, a date or a hospital's number.
PREFIX, LETTERS, LENGTH = "txt", "bcdfghjkmnpqrstvwxz", 8
TOKEN = re.compile(f"{PREFIX}[{LETTERS}]{{{LENGTH}}}")

"""The exit statuses."""

RAN = 0
FAILED = 1
BAD_INPUT = 2
INTERNAL_ERROR = 3
INCONCLUSIVE = 4
# What a shell reports for a program that SIGINT or SIGPIPE has ended.
INTERRUPTED = 130
READER_GONE = 141

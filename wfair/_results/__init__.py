"""What an audit and a projection return, and how a result is written down."""

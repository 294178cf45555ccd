"""Where a job listens unless told otherwise. Further processes of a cluster take the ports that follow."""

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 9464
TOKEN_FILE = "console.token"  # in the state folder

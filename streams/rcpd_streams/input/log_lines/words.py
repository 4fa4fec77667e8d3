"""What every line of an access log has."""

REQUEST_FIELDS = ("time", "method", "url", "status")
METHODS = ("GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS", "PATCH", "CONNECT", "TRACE", "PURGE")

"""The engine in this process. It answers the service's routes, so a Client's classes serve it."""

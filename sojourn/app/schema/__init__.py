"""What the routes share: kinds of field, answers, problems, and reading a request."""

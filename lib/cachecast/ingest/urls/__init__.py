"""Private. Searches in the URLs of web requests, whichever server or table gave them."""

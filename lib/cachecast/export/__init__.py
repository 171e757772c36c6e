"""What every export shares: the finished run, its searches, and the output. No JVM is needed."""

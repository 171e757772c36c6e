"""Private. Turn a finished run into files for other tools, with no JVM."""

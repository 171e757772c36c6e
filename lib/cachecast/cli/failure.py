"""Put a failure that is not the user's in one line."""

import re

_JAVA_CAUSE = re.compile(r"^(?:Caused by)?: (?:\w+\.)+(.*\S)", re.MULTILINE)


def describe(error: Exception, log: str) -> str:
    """An error from the JVM opens with the name of a call. Its cause is the last of the chain below."""
    text = f"{type(error).__name__}: {str(error).strip()}"
    causes = _JAVA_CAUSE.findall(text) if text.startswith("Py4J") else []
    cause = causes[-1] if causes else text.splitlines()[0]
    return (
        f"{cause.rstrip('.: ')}. The details are in {log}. Run the command again to resume from this stage."
    )

"""Valid and defective messages of every type, judged by the session oracle."""

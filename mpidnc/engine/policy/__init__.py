"""The engine's choices: the method, the lanes, and the ladder of fallbacks, with their costs in time and memory."""

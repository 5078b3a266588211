"""The description of a model: its subtasks, the arrivals of its jobs, and the letters of its random variables."""

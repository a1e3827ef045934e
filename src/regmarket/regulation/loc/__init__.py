"""Lost opportunity cost (LOC): what a resource gives up to regulate."""

"""Road conditions: braking capability that follows the weather. See docs/conditions.md."""

"""The space of decisions: variables, rules, and drawing and moving under rules."""

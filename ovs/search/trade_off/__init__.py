"""The search behind `pareto`: the guided search's models, aimed at a whole front."""

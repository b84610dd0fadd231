"""Confirmation: what fresh replications can say of a search's answer."""

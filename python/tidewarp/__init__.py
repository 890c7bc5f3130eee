"""Tidewarp."""

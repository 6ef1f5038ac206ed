"""Threads, clusters, compiled code and memory: nothing statistical."""

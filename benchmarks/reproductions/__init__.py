"""The experiments of each paper. Every module gives its part of docs/papers.md through `section`."""

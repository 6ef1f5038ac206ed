"""Tables and pictures, made from plain labelled data."""

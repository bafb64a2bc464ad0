"""The lessons' self-checks: the marking in ``_check``, and one module of answers a lesson."""

"""Great Expectations suites for the sales that come in and the indexes that go out.

It may import `project` and `models`.
"""

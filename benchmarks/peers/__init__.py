"""The same work, as competent users of other libraries would write it. None imports randeuler."""

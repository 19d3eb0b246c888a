"""``KNPW``, and its tables of heavy and light keys."""

from tallymark.moments.knpw.sketch import KNPW as KNPW

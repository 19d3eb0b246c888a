"""``Blasiok``, and the sampler that seeds its copies."""

from tallymark.distinct.blasiok.sketch import Blasiok as Blasiok

"""The seasonal proposal, which PJM has not adopted."""

from decimal import Decimal

from prdportal.api.editing import Edit
from prdportal.api.endpoints import Read, Rows, Step, history
from prdportal.api.outputs import field_for, record
from prdportal.api.resources import Resource
from registrations.prd.api.commitments import for_pjm
from registrations.prd.models import Lda, Pairing, SeasonalOffer
from registrations.prd.views import seasonal


class SeasonalOffers(Resource, path="prd/seasonal-offers"):
    page = seasonal.OfferList
    serializer = record(
        SeasonalOffer, "id member kind season delivery_year lda ucap_mw status offered_at", credited_days=field_for(int)
    )
    list = Rows()
    retrieve = Read()
    history = history()
    create = Step(seasonal.NewOffer, extra={"member": for_pjm("Member")})
    pair = Step(seasonal.OfferPage, summary="Pair it with the offer whose ID is `other`")
    withdraw = Step(seasonal.WithdrawOffer)


class SeasonalPairs(Resource, path="prd/seasonal-pairs"):
    page = seasonal.PairList
    serializer = record(Pairing, "id prd_offer supply_offer lda prd_mw supply_mw paired_at", ucap_mw=field_for(Decimal))
    list = Rows()
    retrieve = Read(also=[seasonal.PairPage])
    unpair = Step(seasonal.Unpair)


class Ldas(Resource, path="prd/ldas"):
    page = seasonal.LdaList
    serializer = record(Lda, "id code name parent")
    list = Rows()
    retrieve = Read(also=[seasonal.LdaPage])
    create = Edit(Lda, "Add an LDA")
    change = Edit(Lda, "Rename an LDA, or move it in the tree")

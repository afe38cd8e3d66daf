"""Take an accepted delivery into the archive's custody, once the identifiers that it claims are settled."""

from collections.abc import Sequence

from msgspec import structs

from events.codec import in_parts
from events.details.claims import ClaimedIdentifier, IdentifiersClaimed
from events.model import Event, Link
from events.vocabulary import Category, Outcome, Step
from projections import claims, objects, trail
from projections.states import DeliveryState, EntityState
from services.workflow import claiming
from services.workflow.findings import findings
from services.workflow.processor import Answers, Processor


class Accession(Processor):
    """An appraisal is answered with a claim in the stream of claims, and that claim in the delivery's own stream."""

    reacts_to = {Step.APPRAISAL, Step.CLAIM}

    async def react(self, causes: Sequence[Event]) -> Answers:
        if causes[0].stream == claims.STREAM:
            for claim in causes:
                if isinstance(claim.detail, IdentifiersClaimed) and claim.detail.last:
                    yield await self._rule(claim, claim.detail.all_or_nothing)
        elif due := await self.due(Step.ACCESSION, causes):
            yield await self._claim(*due)

    async def _claim(self, delivery: DeliveryState, appraisal: Event) -> list[Event]:
        identifiers = [
            ClaimedIdentifier(entity.claim.scope, entity.identifier, entity.id, entity.claim.shared)
            for entity in await claiming.claimants(self.context.db, delivery.id)
            if entity.claim
        ]
        if not identifiers:
            return [appraisal.answer(Step.ACCESSION)]
        strict = await claiming.repeats_refuse(self.context.db, delivery, await self.context.agreement(appraisal))
        parts = list(in_parts(identifiers))
        return [
            appraisal.answer(
                Step.CLAIM, part=n, stream=claims.STREAM, detail=IdentifiersClaimed(part, n == len(parts), strict)
            )
            for n, part in enumerate(parts, 1)
        ]

    async def _rule(self, claim: Event, strict: bool) -> list[Event]:
        db = self.context.db
        awaiting = await objects.delivery_awaiting(db, claim.delivery or "", Step.ACCESSION)
        if awaiting is None or awaiting[1] != claim.cause:
            return []
        delivery, appraised, placed = awaiting[0], await trail.find(db, awaiting[1]), await trail.find(db, claim.id)
        assert appraised and placed, "the projections have passed both"
        appraisal, agreement = appraised.event, await self.context.agreement(claim)
        standing = await claiming.standing(db, delivery, agreement, before=placed.number)
        # The projection has ruled by the same order. What it granted is held for good, so nothing else may refuse.
        if strict and any(problem.rule.endswith(".repeated-identifier") for problem in standing.problems):
            note = "The delivery repeats what the archive holds already, and is rejected."
            refusal = appraisal.answer(Step.ACCESSION, Outcome.FAILURE, note=note)
            return [*findings(appraisal, standing.problems, Step.ACCESSION), refusal]
        warnings = [structs.replace(problem, severity="warning") for problem in standing.problems]
        answers = findings(appraisal, warnings, Step.ACCESSION)
        entities = await objects.of_delivery(db, EntityState, delivery.id) if standing.same else []
        for entity, joined in claiming.joins(entities, standing.same, agreement):
            note = f"It {'is the same as' if joined.same else 'joins'} {joined.parent}, of an earlier delivery."
            link = Link(entity.id, Category.ENTITY)
            answers.append(appraisal.answer(Step.CLAIM_RULING, objects=[link], note=note, detail=joined))
        return [*answers, appraisal.answer(Step.ACCESSION, Outcome.WARNING if standing.problems else Outcome.SUCCESS)]

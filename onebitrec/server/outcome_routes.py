"""The routes that say whether the lists work: outcomes and experiments."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query
from pydantic import BaseModel, Field, model_validator

from onebitrec._support.messages import shown
from onebitrec.errors import InputError
from onebitrec.server import experiments, messages, outcomes
from onebitrec.server.data_routes import NO_OPTIONS
from onebitrec.server.listing import Lister
from onebitrec.server.messages import Affected, Strict
from onebitrec.server.service import Service

_MOST_ARMS, _MOST_REPORTS = 10, 100


class Days(Strict):
    days: Annotated[int, Field(ge=1, le=366)] = 14


class Outcome(BaseModel):
    Day: str = Field(description="In UTC. A thumb counts on the day of the list that it answers.")
    Lists: int
    Users: int
    Likes: int
    Dislikes: int
    Coverage: float = Field(description="The share of today's catalogue that was in some list.")
    PLike: float | None = Field(description="Its mean when they were listed, over those thumbs.")
    ShareLiked: float | None = Field(description="Of the thumbs that had a PLike.")


class Arm(messages.Ranking, messages.Rules):
    baseline: Literal["popular"] | None = Field(None, description="The most liked items.")

    @model_validator(mode="after")
    def _baseline_has_no_ranking(self) -> "Arm":
        if self.baseline and self.model_fields_set & set(messages.Ranking.model_fields):
            raise ValueError("a baseline takes filters, and no other options")
        return self


class NewExperiment(messages.Body):
    Name: messages.Id
    Arms: dict[messages.Id, Arm] = Field(min_length=2, max_length=_MOST_ARMS)


class ArmReport(BaseModel):
    Options: dict[str, Any]
    Users: int
    Lists: int
    Likes: int
    Dislikes: int
    LikesPerUser: float
    DislikesPerUser: float
    Difference: float | None = Field(description="In likes a user, from the first arm.")
    Interval: tuple[float, float] | None = Field(description="Of that, valid at every look.")


class Report(BaseModel):
    Name: str
    Started: str
    Ended: str | None
    Arms: dict[str, ArmReport]
    Winner: str | None = Field(description="Null while it is too early to say.")


def router(service: Service) -> APIRouter:
    routes, database = APIRouter(), service.database

    @routes.get("/outcomes", response_model=list[Outcome])
    def outcomes_by_day(options: Annotated[Days, Query()]) -> Any:
        service.recorder.flush()
        return outcomes.by_day(database, options.days)

    @routes.put("/experiment", dependencies=NO_OPTIONS)
    def start_experiment(given: NewExperiment) -> Affected:
        """It ends any other."""
        serving = service.caught_up()
        arms = {name: arm.model_dump(exclude_unset=True) for name, arm in given.Arms.items()}
        for name, arm in arms.items():
            try:
                Lister(
                    serving, serving.model, "\0", messages.ListOptions.model_validate({}), arm
                ).page()
            except InputError as error:
                raise InputError(f"The arm {shown(name)} makes no list: {error}") from None
        service.recorder.flush()
        experiments.start(database, given.Name, arms)
        return Affected(RowAffected=1)

    @routes.get("/experiment", dependencies=NO_OPTIONS, response_model=Report)
    def report() -> Any:
        """Of the one that runs, or else the last."""
        service.recorder.flush()
        if not (found := experiments.reports(database, 1)):
            raise HTTPException(404, "There has been no experiment.")
        return found[0]

    @routes.get("/experiments", dependencies=NO_OPTIONS, response_model=list[Report])
    def reports() -> Any:
        """Newest first."""
        service.recorder.flush()
        return experiments.reports(database, _MOST_REPORTS)

    @routes.delete("/experiment", dependencies=NO_OPTIONS)
    def end_experiment() -> Affected:
        service.recorder.flush()
        running = experiments.running(database)
        return Affected(RowAffected=0 if running is None else experiments.end(database, running))

    return routes

from functools import cached_property
from typing import Any

from django.http import Http404

from prdportal.market.clock import operating_day
from prdportal.web.charts import line_chart
from prdportal.web.pages import ListPage
from settlements import subsidy, tables


class SubsidyPage(ListPage):
    """The totals are the whole market's, and every member bears a share of them, so every member may look."""

    template_name = "settlements/subsidy.html"
    intro = (
        "Under the 2003 rules a reduction at or above the threshold price earns the whole price. The customer's LSE "
        "pays the part above the retail rate, and the zone's load pays the rest, until the year's cap is passed."
    )
    table_class = tables.SubsidyTable
    empty_text = "No confirmed settlement of this year falls under the 2003 rules, so the portal has paid no subsidy."

    @cached_property
    def years(self) -> list[int]:
        return subsidy.years() or [operating_day(self.now).year]

    @cached_property
    def year(self) -> subsidy.Year:
        asked = self.request.GET.get("year", str(self.years[-1]))
        if not (len(asked) == 4 and asked.isdecimal() and int(asked) >= 1000):
            raise Http404
        return subsidy.year_so_far(int(asked))

    def get_title(self) -> str:
        return f"Subsidy in {self.year.number}"

    def rows(self) -> list[subsidy.SubsidyMonth]:
        return self.year.months

    def content(self) -> dict[str, Any]:
        year = self.year
        chart = year.months and line_chart(
            f"The subsidy of {year.number} against its cap. The table below holds the figures.",
            ["Opening", *(f"{month.month:%b}" for month in year.months)],
            {
                "Spent so far": [year.opening, *(month.spent for month in year.months)],
                "Cap": [year.cap] * (len(year.months) + 1),
            },
            "$, at the end of each month",
        )
        return {"year": year, "years": self.years, "chart": chart}

"""Registers the built-in policies and stages."""

from simulator import hookimpl

from .classic import greedy
from .classic.balance import Balance
from .classic.min_degree import MinDegree
from .classic.msvv import MSVV
from .classic.random_choice import Random
from .classic.ranking import Ranking
from .estimators import unbiased
from .fleets.most_stock import MostStock
from .fleets.stock_prices import StockPrices
from .guided.ocrs import OCRS
from .guided.poisson_ocs import PoissonOCS
from .guided.regularized_greedy import RegularizedGreedy
from .guided.top_half import TopHalf
from .guided.two_choice import TwoChoice
from .planning.lookahead import Lookahead
from .planning.lp_rounding import LPRounding
from .planning.mean_field import MeanField
from .planning.online_optimal import OnlineOptimal
from .planning.rebalance import Rebalance
from .pricing.pace import Pace
from .pricing.prices import BidPrice, DualDescent
from .pricing.re_solve import ReSolve
from .pricing.threshold import Threshold
from .stages import rounding
from .stages.fractional import Fractional
from .suggested.brubach import Brubach
from .suggested.haeupler import Haeupler
from .suggested.lists import BahmaniKapralov, JailletLu, TwoSuggested


@hookimpl
def matchsim_policies() -> dict[str, type]:
    return {
        "ranking": Ranking,
        "two-choice": TwoChoice,
        "greedy": greedy.Greedy,
        "random": Random,
        "min-degree": MinDegree,
        "balance": Balance,
        "independent": unbiased.Independent,
        "fully-correlated": unbiased.FullyCorrelated,
        "even-mix": unbiased.EvenMix,
        "windowed": unbiased.Windowed,
        "windowed-mix": unbiased.WindowedMix,
        "poisson-ocs": PoissonOCS,
        "regularized-greedy": RegularizedGreedy,
        "two-suggested": TwoSuggested,
        "jaillet-lu": JailletLu,
        "top-half": TopHalf,
        "bahmani-kapralov": BahmaniKapralov,
        "haeupler": Haeupler,
        "brubach": Brubach,
        "online-optimal": OnlineOptimal,
        "rebalance": Rebalance,
        "lookahead": Lookahead,
        "threshold": Threshold,
        "ocrs": OCRS,
        "lp-rounding": LPRounding,
        "mean-field": MeanField,
        "msvv": MSVV,
        "bid-price": BidPrice,
        "re-solve": ReSolve,
        "dual-descent": DualDescent,
        "pace": Pace,
        "most-stock": MostStock,
        "stock-prices": StockPrices,
    }


@hookimpl
def matchsim_stages() -> dict[str, type]:
    return {
        "ocs": rounding.OCS,
        "swor": rounding.SWOR,
        "sample": rounding.Sample,
        "fractional": Fractional,
        "greedy": greedy.GreedyFallback,
    }

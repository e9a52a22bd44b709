"""Names the variables and buffers that compiled code shares with Python, so that a misspelling is a type error."""

from enum import StrEnum, auto


class State(StrEnum):
    """A variable in the frame. Some have a word for each column or functor, which is named after the variable."""

    POLL = auto()  # the Python function that says whether to stop
    TICKS = auto()  # the work done since it was last asked
    THREAD = auto()
    ITEMS_LEFT = auto()
    POPS = auto()
    FIRINGS = auto()
    AWAITS = auto()  # whether to stop at the item whose arguments are in AWAITED
    AWAITED = auto()
    HEAD = auto()  # the arguments of the item whose firings are wanted
    GATHERED = auto()  # the value of the item being recomputed
    RING_START = auto()
    CULPRIT_FUNCTOR = auto()  # the item at which the code stopped
    CULPRIT_ROW = auto()
    # These describe the level in hand.
    OPEN_RANK = auto()  # counted from 1
    MEMBERS = auto()
    LEVEL_SIZE = auto()
    ROUND = auto()
    HINT = auto()
    OUTER_KEY = auto()  # along the order's first axis
    FIRST_OWN_BLOCK = auto()  # how many blocks a table had when that key was reached
    SPARE_BLOCK = auto()  # the first of a list
    IS_SORTED = auto()  # whether items still wait until all that they need has been popped
    IS_SLOW = auto()
    IS_SOLVED = auto()
    HAS_DEFERRED_ERRORS = auto()
    IS_FINAL = auto()
    ZEROED = auto()
    LARGEST_CHANGE = auto()
    REVIEWED_POPS = auto()
    REVIEWED_ROUND = auto()


class Part(StrEnum):
    """A container, or a fact about its shape. Most belong to a functor or an index, and are named by the pair."""

    AGENDA = auto()  # the levels to come
    QUEUE = auto()  # the items to visit in the level in hand
    ROWS = auto()
    PENDING = auto()
    LEVELS = auto()
    DIRECTORY = auto()
    ENTRIES = auto()
    RUNS = auto()
    BLOCKS = auto()
    FORMAT = auto()
    NODES = auto()
    NODE_FINDER = auto()
    SPANS = auto()
    LETTERS = auto()
    STRING_FINDER = auto()
    NAME_RANKS = auto()
    FOUND = auto()

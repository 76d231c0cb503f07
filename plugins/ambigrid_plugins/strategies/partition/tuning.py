"""What steers `partition`, by the module that reads it. None of these can make a bound false.

Work is in rough seconds, but counted and not timed, so that a run always takes the same path.
"""

# loop
#: Threads meet after this much work or this many boxes: sooner idles them, later leaves their cutoff stale.
ROUND, BOXES_PER_ROUND = 0.25, 400
#: With costly boxes a round grows to this share of the tree's work, up to this much, so that few wait.
ROUND_SHARE, LONGEST_ROUND = 0.05, 20.0
#: There a search for a better plan is forecast to take this many solves of the root.
ROOTS_PER_SEARCH = 100
#: A step this small is always taken.
TRIFLE = 0.1
#: Each refinement halves the loss aimed at. If this many do not help, averaging is not what holds the gap.
MOST_REFINEMENTS = 8
#: An incumbent that is this share above the tree's bound is too far off for single steps to mend.
FAR_OFF = 0.25
#: Plan bounds that are wider than this share of the gap may take this share of the tree's work at any time.
SMALL_SHARE = 0.1
#: An iteration ends when the work has grown by this factor, so that long runs keep a short table.
ITERATION_GROWTH = 1.5
#: Work between checkpoints, and more for each open box, which makes one slower to write.
WORK_PER_SAVE, WORK_PER_SAVED_BOX = 1.0, 1e-3

# relaxation, branch_and_bound, primal_heuristics
#: Each thread holds a copy of the relaxation, and the tree is seldom wide enough for more.
MOST_THREADS = 8
#: After this much work it is, and a round is worth sending to other processes.
LONG_SEARCH, MOST_WORKERS = 10.0, 64
#: With more units than this, no-good cuts would take plans out one by one for ever.
FEW_UNITS = 20
#: A block with this many columns makes a costly relaxation: on a grid, from about 600 buses.
WIDE = 1_500
#: There the tree may never reach its aim. So a plunge ends after this share of the way.
PLUNGE = 0.15
#: The barrier method may leave a box's bound short by these shares of the gap, or of the way to the cutoff.
BOX_GAP, BOX_LEEWAY = 0.05, 0.02
#: With so few snapshots a solve is cheap, and a pseudocost is trusted only after this many branches.
FEW_SNAPSHOTS, RELIABLE = 16, 3
#: Less of a unit than this in the relaxation is no reason to build it.
USED = 1e-3
#: The swaps tried for each unit dropped, and the pairs dropped together: all would take quadratic time.
SUBSTITUTES, MOST_PAIRS = 3, 100
#: On a costly relaxation a search tries this many moves at a time. It ends when the work has grown by
#: this factor and this much more.
MOVES_AT_ONCE, SEARCH_GROWTH, LEAST_SEARCH = 12, 1.4, 20.0
#: Steps for a candidate of many units, so that a far optimum takes few moves.
STRIDES = (1, 4, 16, 64, 256, 1024)
#: Under a criterion, this share of the gap is spread over the scenarios as weights that they always have.
LEAST_WEIGHT = 0.05

# tightening, ranges
#: Unless its boxes are costly, a tree that ends within this many has no need of narrower ranges.
FIRST_TIGHTENING = 2_000
#: A round may take this share of the tree's work; if boxes are costly, that of this many solves of the root.
TIGHTENING_SHARE, ROOTS_PER_TIGHTENING = 0.5, 5
#: A round that closes this share of the root's gap earns another after equal work on the tree; or at once.
WORTHY_GAIN, GREAT_GAIN = 0.03, 0.08
#: A range may be too wide by this share of itself: a steeper objective would strain the solver.
RANGE_ERROR = 0.02

# refinement
#: Losing this share of the gap to averaging slows the proof about as much as a relaxation of twice the size.
DOUBLING = 0.7
#: An aggregation that loses this share of the gap is refined once the tree has had equal work.
MOST_LOSS = 0.8
#: No-good cuts do the rest below this gap. With many days each takes longer, so they start later.
FINEST_GAP, FINEST_GAP_OF_MANY = 0.004, 0.001
#: On a costly relaxation the tree gets far only with coarse aggregations. They then aim at this share of the
#: gap that is open, and are fitted again when that has shrunk by a factor, or to the gap asked for.
OPEN_SHARE, OUTGROWN, LAST_STEP = 0.2, 2.5, 0.8
#: With mean days, twice the size is only as bad as this share of the loss that it is otherwise.
MEAN_DAYS_SHARE = 0.3
#: Each further distribution of a family adds a whole aggregation to the relaxation.
MOST_DISTRIBUTIONS = 3
#: The plans that an aggregation should tell from the incumbent. Each costs a few warm solves.
NEIGHBOURS = 12

# few_factors, rivals, many_factors, clustering
#: From this many factors, or with several and this many periods of days, period means cannot all dispatch.
MANY_FACTORS, MANY_PERIODS = 4, 2_000
#: The sizes tried, each about half as large again as the last: finer steps gain less than a trial costs.
COUNTS = (1, 2, 3, 4, 5, 7, 10, 14, 20, 28, 40, 64, 128, 256, 1024)
FEW_COUNTS = (4, 7, 12, 20, 40, 128, 1024)
SNAPSHOT_COUNTS = (4, 8, 12, 18, 27, 40, 60, 90, 135, 200, 300, 450, 700, 1000)
#: Enough to find a first plan.
ROUGH_SNAPSHOTS = 12
#: A period mean adds about this share of a snapshot's rows to the relaxation.
MEAN_SIZE = 0.1
#: A poor plan that is taken for good can double the tree: as bad as this many doublings of size.
BLINDNESS = 0.7
#: A loss that is as bad as this many doublings of size calls for a leap.
STUCK = 16
#: With many days, only as many rival plans are looked at as can be dispatched with this much work.
RIVALS_WORK = 2.0
#: Their prices are read from an aggregation with a snapshot for each period mean, up to this many.
FINEST_SNAPSHOTS = 128
#: All rivals together count this much beside the incumbent: more blurs it, less lets them through.
RIVALS_WEIGHT = 0.5
#: A cluster of days has only the linked columns, so it is cheap beside a snapshot.
CLUSTERS_PER_SNAPSHOT = 2
#: From its lowest price to its highest, a linked column is taken to move by this many times its range.
SHIFT = 2.0
#: Rounds of the power method for a split, and of Lloyd's method. More change the loss by little.
POWER_ROUNDS, REASSIGNMENTS = 4, 6
#: The work for each number that a round of clustering reads.
CLUSTERING_WORK = 1e-9

# plan_pool
#: Older worst points that are still tried on each new plan, and the latest plans that count as rivals.
POINTS_KEPT, RIVALS = 3, 3
#: After this much work on a plan's bounds, one that is better by only this share of the gap must wait.
WELL_BEGUN, NEARLY = 1.0, 0.25
#: This much may go into a proven plan's bounds, since nobody would notice.
NEGLIGIBLE_WORK = 0.05

# plan_bounds
#: Periods back and ahead, in the order tried. Each step multiplies a decision rule's states.
LOOK_AHEADS = ((0, 0), (1, 0), (1, 1), (2, 1), (2, 2), (3, 2))
#: Beyond this, a decision rule's program is slower than the oracle.
MOST_STATES_PER_CELL = 5_000
#: A period with more states than this is cheaper to tabulate, even if its links have to be shared out.
FEW_STATES = 64
#: Every corner of a period is dispatched, and every state of a case takes ten bytes.
MOST_CORNERS, MOST_TABULATED = 2**14, 4e7
#: The states that the first tabulation dispatches, and its growth: a poor plan is dropped before the next.
FIRST_BUDGET, BUDGET_GROWTH, TABULATIONS = 2_000, 3, 6
#: Enumeration holds all its points, and all their coordinates, at once.
MOST_POINTS, MOST_NUMBERS = 70_000, 10_000_000
#: The most states of a case that a decision rule, or tables, can bound within moments.
QUICK_STATES, QUICK_TABULATED = 600, 2_000
#: The work of putting one plan's day into PTDF form.
PTDF_WORK = 0.02
#: A curved set's levels are refined while their sags explain this share of a plan's open bounds.
SAG_SHARE = 0.25
#: The most rounds that look for worse points between its levels: after another step, and as a step.
SHARPENINGS = (8, 60)
#: With this few coordinates the oracle may beat fine levels. It takes this many dispatches for each corner.
FEW_COORDINATES, ORACLE_DISPATCHES = 6, 30
#: Each fruitless call of the oracle divides its tolerance by ten. After this many, that is spent.
ORACLE_TRIES = 3

# periodic.day, periodic.days, periodic.tangents
#: Days are solved side by side in a program of this many columns, which spreads the cost of a call.
BATCH_COLUMNS = 6_000
#: Such a program starts cold, so it has to be used this often to pay.
LEAST_BATCHES = 6
#: This many days are worth ordering for warm starts, and are likely to be clustered by their slopes.
MANY_DAYS = 30
#: What is remembered: the incumbent's and its rivals' days, up to this many coordinates for each.
PLANS_KEPT, MOST_REMEMBERED = 6, 10_000_000
#: The periods' own bounds mostly follow a few profiles, so this many numbers sum them up.
PERIOD_TRAITS = 8

# periodic.lazy_lp
#: Violated rows of one dense copy are much alike, and so are its attractive columns: take this few at a time,
#: or the square root of their number.
PER_COPY = 3
#: The share by which the objective may rise before absent columns are priced; less with many entries.
FIRST_STRIDE, HEAVY_STRIDE = 0.5, 0.04
#: A row or column that has been idle for this many solves costs more to hold than to find again.
IDLE_SOLVES = 180
#: With this many entries of a wide block, that is so after a few solves, and even after a few rounds of one.
MANY_ENTRIES, FEW_SOLVES, FEW_ROUNDS = 60_000, 9, 4

# periodic.decision_rule, periodic.marginals, periodic.upper_bounds
#: Off the longest path any operation is as good as another, and without a cost the solver would wander.
NUDGE = 3e-3
#: Beyond this many states, cells are priced in batches, for some rounds, so that time grows only as they do.
BATCH_STATES, PRICE_ROUNDS = 300, 8
#: The columns that join the moment problem in a round: about what one pricing of the tables costs.
PER_ROUND = 2_000
#: The work for each table that is priced, and for each of its states.
TABLE_WORK, STATE_WORK = 1e-4, 1e-8

# Rows on demand.
#: The work of screening the relaxation's snapshots, and of the cuts of each group that is found.
SCREENING_WORK = 2e-3
#: A cut must be broken by this share of a typical value: at a whole plan, and elsewhere.
WHOLE_DEPTH, FRACTIONAL_DEPTH = 1e-7, 1e-2
#: The rounds of cuts at one whole plan.
CUT_ROUNDS = 30
#: A group is written out if its rent is this share of the cost, judged on so many days of each case.
DOMINANT_SHARE, RENT_DAYS, MOST_WRITTEN_OUT = 0.25, 3, 3

/* libpolyad: CP (PARAFAC), PARAFAC2, Tucker and coupled decompositions.
 *
 * The library computes and nothing else: it opens no file, prints nothing and never exits. Calls on
 * different requests may run at once. The same request gives the same bits at any thread count.
 *
 * Structs may gain members at their end, and zero always keeps the earlier behaviour. Start a
 * request with polyad_request_defaults, and every other struct from {0}. */
#ifndef POLYAD_H
#define POLYAD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define POLYAD_VERSION "0.1.0"
#define POLYAD_MIN_ORDER 2
#define POLYAD_MAX_ORDER 16
#define POLYAD_MAX_DETAILS 8
#define POLYAD_MAX_WARNINGS 12
#define POLYAD_MESSAGE_SIZE 512
#define POLYAD_HELD_OUT_PARTS 16

/* ---- Errors ---- */

typedef enum polyad_status {
    POLYAD_OK,
    POLYAD_INVALID, /* the input cannot be used; the error says what would work */
    POLYAD_NO_MEMORY,
    POLYAD_NUMERICAL /* no finite model could be computed */
} polyad_status;

/* Every function that takes one accepts NULL. */
typedef struct polyad_error {
    polyad_status status;
    char field[128]; /* path of the request member at fault, as "/options/alpha", or "" */
    char message[POLYAD_MESSAGE_SIZE];
} polyad_error;

/* ---- Tensors ---- */

typedef enum polyad_element {
    POLYAD_FLOAT64,
    POLYAD_FLOAT32,
    POLYAD_INT16,
    POLYAD_UINT16,
    POLYAD_UINT8,
    POLYAD_COMPLEX128 /* real and imaginary parts side by side; dense only */
} polyad_element;

typedef enum polyad_layout {
    POLYAD_DENSE,          /* every cell, last index fastest; NaN is a missing cell */
    POLYAD_SPARSE,         /* listed cells; the others are zero */
    POLYAD_SPARSE_OBSERVED /* listed cells; the others are missing */
} polyad_layout;

typedef struct polyad_summary {
    bool known;
    double norm;          /* Frobenius norm of the observed cells */
    double negative_norm; /* the same, of the negative cells alone */
    uint64_t missing;     /* saturates at UINT64_MAX */
    uint64_t negative;
    polyad_element narrowest; /* the smallest type that holds every value exactly */
} polyad_summary;

/* The user's own names, for messages. Any member may be NULL. */
typedef struct polyad_labels {
    const char *modes[POLYAD_MAX_ORDER];
    const void *context;
    /* `text` holds the slice's index, and may be replaced by a better name, such as `4 (350)`. */
    void (*name_slice)(const void *context, int mode, size_t index, char *text, size_t size);
    bool is_reversed; /* messages number the modes from the last: the user's array is by columns */
} polyad_labels;

/* A view of values that the caller owns. Narrow elements are faster and give the same model. */
typedef struct polyad_tensor {
    int order;
    size_t shape[POLYAD_MAX_ORDER];
    polyad_layout layout;
    polyad_element element; /* sparse layouts hold POLYAD_FLOAT64, and no NaN */
    const void *values;
    size_t entries;              /* sparse layouts: the number of listed cells */
    const uint32_t *indices;     /* entries x order, 0-based, in lexicographic order, no repeats */
    polyad_summary summary;      /* computed when needed, unless `known` */
    const polyad_labels *labels; /* may be NULL */
} polyad_tensor;

size_t polyad_element_size(polyad_element element);

/* The product of the lengths, or 0 if it overflows. */
size_t polyad_cell_count(int order, const size_t *shape);

/* Checks the tensor (shape, indices, no infinities) and fills its summary in one pass. */
polyad_status polyad_tensor_summarize(polyad_tensor *tensor, polyad_error *error);

/* Copies `count` stored values from position `first` as doubles (two each if complex). */
void polyad_tensor_read(const polyad_tensor *tensor, size_t first, size_t count, double *out);

/* ---- Models ---- */

#define POLYAD_NO_MODE (-1)

/* Numbers with a name. The first index runs fastest, so a matrix is stored by columns. */
typedef struct polyad_array {
    char name[40];
    int order; /* 0 for a single number */
    size_t shape[POLYAD_MAX_ORDER];
    int modes[POLYAD_MAX_ORDER]; /* the tensor's mode that each axis runs along, or POLYAD_NO_MODE
                                  */
    size_t block;                /* that tensor: 0 is the fit's own, and 1 the first coupled one */
    double *values;
} polyad_array;

/* The number of its values; saturates at SIZE_MAX. A complex model's factors have twice as many. */
size_t polyad_array_size(const polyad_array *array);

/* In a CP model, cell (i, j, ...) is the sum over r of weights[r] * factors[0](i, r) *
 * factors[1](j, r) * ... Factors are stored by columns: entry (i, r) of mode n is
 * factors[n][r * shape[n] + i]. A complex column is twice as long: its real parts, then its
 * imaginary parts.
 *
 * A model of another kind is its `arrays`. There `weights` and factors[n] point into them, and are
 * NULL where the kind has no such thing.
 *   parafac2  weights, factor_0, factor_2, and profiles (slices x rows x rank), which stand in for
 *             factors[1]. They are projections (of that shape) times factor_1 (rank x rank), and
 *             are zero past each slice's entry in lengths.
 *   tucker    core, and factor_N with as many columns as the core is long in mode N.
 *   coupled   weights and factor_N of the fit's own tensor; then for each other tensor B, from 0,
 *             coupled_B_weights and coupled_B_factor_N. Each set is a CP model of its tensor. */
typedef struct polyad_model {
    int order;
    size_t shape[POLYAD_MAX_ORDER];
    size_t rank;
    bool is_complex;
    double *weights;
    double *factors[POLYAD_MAX_ORDER];
    const struct polyad_kind_info *kind; /* NULL for CP */
    size_t ranks[POLYAD_MAX_ORDER];      /* the columns of factors[n]; 0 stands for `rank` */
    polyad_array *arrays;                /* NULL for CP */
    size_t array_count;
} polyad_model;

/* Allocates unit weights and zero factors, each on its own, so one can be freed and set to NULL. */
polyad_status polyad_model_create(polyad_model *model, int order, const size_t *shape, size_t rank,
                                  bool is_complex, polyad_error *error);
polyad_status polyad_model_copy(polyad_model *copy, const polyad_model *model, polyad_error *error);
void polyad_model_destroy(polyad_model *model);

/* The arrays of a model of any kind, in turn; false past the last. CP has weights and factor_N. */
bool polyad_model_array(const polyad_model *model, size_t index, polyad_array *array);
bool polyad_model_array_named(const polyad_model *model, const char *name, polyad_array *array);
size_t polyad_model_bytes(const polyad_model *model);

/* To make a model of any kind, set its kind, order, shape and rank, add its arrays (none for CP),
 * and allocate their values. Until then it is an outline, whose bytes can be asked for. After a
 * failure it is destroyed. */
polyad_status polyad_model_add_array(polyad_model *outline, const polyad_array *array,
                                     polyad_error *error);
polyad_status polyad_model_allocate(polyad_model *outline, polyad_error *error);

/* Makes every array that runs along a mode of a `block` hold these slices, in this order. An index
 * past the last gives zeros. After a failure the model can only be destroyed. */
polyad_status polyad_model_take_slices(polyad_model *model, size_t block, int mode,
                                       const size_t *slices, size_t count, polyad_error *error);

/* Writes `count` cells from position `first`, last index fastest (two doubles each if complex). */
void polyad_model_evaluate(const polyad_model *model, size_t first, size_t count, double *out);

/* ---- Solvers and their options ---- */

typedef enum polyad_option_kind {
    POLYAD_OPTION_NUMBER,
    POLYAD_OPTION_INTEGER,
    POLYAD_OPTION_FLAG,
    POLYAD_OPTION_CHOICE,
    POLYAD_OPTION_PER_MODE, /* one number for all modes, or a list with one for each */
    POLYAD_OPTION_SOLVER,   /* the name of another solver; the default is choices[0] */
    POLYAD_OPTION_GROUP     /* that solver's own options, each set as "<this name>/<its name>" */
} polyad_option_kind;

typedef struct polyad_option {
    const char *name;
    const char *summary;
    polyad_option_kind kind;
    double fallback; /* the default: 0 or 1 for a flag, an index for a choice, NaN for automatic */
    double minimum, maximum;    /* inclusive; numbers only */
    const char *const *choices; /* ends with NULL */
} polyad_option;

typedef enum polyad_capability {
    POLYAD_CAN_UNCONSTRAINED = 1 << 0,
    POLYAD_CAN_NONNEGATIVE = 1 << 1,
    POLYAD_CAN_SIMPLEX = 1 << 2,
    POLYAD_CAN_UNIMODAL = 1 << 3,
    POLYAD_CAN_BOUNDS = 1 << 4,
    POLYAD_CAN_L1 = 1 << 5,
    POLYAD_CAN_L2 = 1 << 6,
    POLYAD_CAN_SMOOTHNESS = 1 << 7,
    POLYAD_CAN_FIXED = 1 << 8,
    POLYAD_CAN_COMPLEX = 1 << 9,
    POLYAD_CAN_KL = 1 << 10,
    POLYAD_CAN_FIXED_COLUMNS = 1 << 11,
    POLYAD_CAN_ORTHOGONAL = 1 << 12,
    POLYAD_CAN_CELL_WEIGHTS = 1 << 13,
    POLYAD_CAN_HUBER = 1 << 14,
    POLYAD_CAN_BERNOULLI = 1 << 15,
    POLYAD_CAN_GAMMA = 1 << 16
} polyad_capability;

typedef struct polyad_solver_info {
    const char *name;
    const char *summary;
    unsigned capabilities; /* a set of polyad_capability */
    const polyad_option *options;
    size_t option_count;
    const char *const *details; /* names of its own trace figures; ends with NULL, or is NULL */
} polyad_solver_info;

const polyad_solver_info *polyad_solver_at(size_t index); /* NULL past the last one */
const polyad_solver_info *polyad_solver_named(const char *name);
const char *polyad_capability_name(unsigned capability); /* NULL past the last bit */

/* The candidate that `name` is most likely a misspelling of, or NULL if none is close. */
const char *polyad_nearest_name(const char *name, const char *const *candidates, size_t count);

/* ---- Kinds of model ---- */

typedef enum polyad_trait {
    POLYAD_HAS_COMPONENTS = 1 << 0, /* it is a sum of `rank` parts, which two fits should share */
    POLYAD_HOLDS_CP = 1 << 1,       /* `weights` and `factors` alone are a CP model of the tensor */
    POLYAD_RANK_PER_MODE = 1 << 2,
    POLYAD_TAKES_RAGGED = 1 << 3, /* missing rows that end a slice of mode 0 do not exist */
    POLYAD_TAKES_COUPLED = 1 << 4
} polyad_trait;

typedef struct polyad_kind_info {
    const char *name;
    const char *title; /* as in a sentence: "PARAFAC2" */
    const char *summary;
    unsigned traits;         /* a set of polyad_trait */
    unsigned signless_modes; /* bit n: leave mode n nonnegative even if the others are not */
    const polyad_solver_info *solver; /* its only one; NULL for those of polyad_solver_at */
} polyad_kind_info;

const polyad_kind_info *polyad_kind_at(size_t index); /* CP first; NULL past the last one */
const polyad_kind_info *polyad_kind_named(const char *name);
const polyad_kind_info *polyad_model_kind(const polyad_model *model); /* never NULL */

/* ---- Requests ---- */

typedef enum polyad_constraint {
    POLYAD_NONNEGATIVE,
    POLYAD_UNCONSTRAINED,
    POLYAD_SIMPLEX,   /* nonnegative rows that sum to 1 */
    POLYAD_UNIMODAL,  /* nonnegative columns that rise and then fall */
    POLYAD_BOUNDS,    /* entries within [lower, upper]; either may be infinite */
    POLYAD_ORTHOGONAL /* columns at right angles to each other */
} polyad_constraint;

/* What is asked of one factor A. The weights are in the units of the data, and add
 * l1 * sum |a| + l2 / 2 * sum a^2 + smoothness / 2 * sum (second differences down a column)^2
 * to the objective. While some modes are penalised, the columns of the others keep unit norm. */
typedef struct polyad_mode {
    polyad_constraint constraint;
    double lower, upper;
    double l1, l2, smoothness;
    bool fixed; /* taken from the request's start, and returned unchanged */
} polyad_mode;

typedef enum polyad_setting_kind {
    POLYAD_SETTING_NUMBER,
    POLYAD_SETTING_FLAG, /* in `number`, as 0 or 1 */
    POLYAD_SETTING_TEXT,
    POLYAD_SETTING_LIST
} polyad_setting_kind;

/* A value given to one of the solver's options. */
typedef struct polyad_setting {
    const char *name;
    polyad_setting_kind kind;
    double number;
    const char *text;
    double list[POLYAD_MAX_ORDER];
    size_t list_length;
} polyad_setting;

/* What a cell x adds to the objective, where the model has m, and e is x - m. */
typedef enum polyad_loss {
    POLYAD_FROBENIUS, /* e^2 / 2 */
    POLYAD_KL,        /* m - x + x log(x / m) */
    POLYAD_HUBER,     /* e^2 / 2 within delta, else delta |e| - delta^2 / 2 */
    POLYAD_BERNOULLI, /* log(1 + m) - x log m: m is the odds that x is 1 */
    POLYAD_GAMMA      /* x / m + log m */
} polyad_loss;

const char *polyad_loss_name(polyad_loss loss); /* NULL past the last one */

typedef enum polyad_init { POLYAD_INIT_RANDOM, POLYAD_INIT_SVD, POLYAD_INIT_GIVEN } polyad_init;

typedef struct polyad_stop {
    double tolerance; /* on the objective's relative decrease per iteration */
    size_t max_iterations;
    double max_seconds;
    double target_error; /* 0 for none */
} polyad_stop;

/* Another tensor, whose CP model shares factors with that of the fit's own. */
typedef struct polyad_coupling {
    const polyad_tensor *tensor;
    double weight;                /* on its squared error; 0 gives it the norm of the fit's own */
    int shared[POLYAD_MAX_ORDER]; /* for each of its modes, the fit's mode or POLYAD_NO_MODE */
    /* For a shared mode, NULL if the slices pair up in order. Else each slice's row in the shared
     * factor, without repeats. Rows that the fit's own tensor lacks are numbered on from its
     * length, without gaps over all the couplings. */
    const size_t *rows[POLYAD_MAX_ORDER];
    polyad_mode modes[POLYAD_MAX_ORDER]; /* for those that are not shared */
} polyad_coupling;

typedef struct polyad_request {
    size_t rank;
    const char *solver;
    const polyad_setting *settings;
    size_t setting_count;
    polyad_mode modes[POLYAD_MAX_ORDER];
    polyad_loss loss;
    uint64_t seed;
    size_t starts;
    polyad_init init;
    const polyad_model *start; /* POLYAD_INIT_GIVEN: NULL weights are 1, a NULL factor is drawn */
    polyad_stop stop;
    /* To resume from a checkpoint given as `start`: the counts that the trace and limits go on
     * from. */
    size_t iterations_done;
    double seconds_done;
    /* Adds starts, up to `starts`, while a better minimum is likely and a budget of work lasts. */
    bool automatic_starts;
    /* For each mode NULL, or a flag for each component: that column keeps the shape it has in
     * `start`. A column of `start` that is all NaN is drawn, as a NULL factor is. */
    const bool *fixed_columns[POLYAD_MAX_ORDER];
    const char *model; /* the kind's name; NULL is "cp", and "cp" with couplings is "coupled" */
    /* With POLYAD_RANK_PER_MODE. If they are 0, every mode has `rank`, or its length if that is
     * less. If that is 0 too, they are chosen to reach stop.target_error. */
    size_t ranks[POLYAD_MAX_ORDER];
    const polyad_coupling *coupled;
    size_t coupled_count;
    const polyad_tensor *cell_weights; /* NULL, or what each cell's loss is multiplied by */
    double huber_delta;                /* 0 takes it from the spread of the residuals */
} polyad_request;

/* Rank 1, solver "auto", every mode nonnegative, one random start from seed 0. */
polyad_request polyad_request_defaults(void);

/* The request's kind of model and its solver; NULL where there is none of that name. */
const polyad_kind_info *polyad_request_kind(const polyad_request *request);
const polyad_solver_info *polyad_request_solver(const polyad_request *request);

/* The most memory that the model of a request takes, or 0 if the request is refused. */
size_t polyad_request_model_bytes(const polyad_tensor *tensor, const polyad_request *request);

/* Checks the request against the tensor and the solver. With the summary known, only cell weights
 * and a loss that limits the values make it read them. If `bytes` is not NULL it receives the
 * memory that the fit takes beyond the tensor. */
polyad_status polyad_request_check(const polyad_tensor *tensor, const polyad_request *request,
                                   int threads, size_t *bytes, polyad_error *error);

/* ---- Fitting ---- */

typedef struct polyad_point {
    size_t iteration; /* 0 is the start */
    double seconds, relative_error, objective;
    size_t detail_count;
    const char *const *detail_names;    /* static strings */
    double details[POLYAD_MAX_DETAILS]; /* NaN where a figure does not apply */
} polyad_point;

/* How a caller steers and watches a fit. Any callback may be NULL. */
typedef struct polyad_monitor {
    void *context;
    int threads;                      /* the most that the fit may use; 0 for every core */
    int (*share)(void *context);      /* asked each iteration: how many of those it may use now */
    bool (*cancelled)(void *context); /* asked often and from any thread, so keep it cheap */
    /* These two run on the calling thread, and their arguments last only for the call. */
    void (*progress)(void *context, const polyad_point *point);
    void (*checkpoint)(void *context, const polyad_model *best, const polyad_point *point);
    double checkpoint_seconds;
} polyad_monitor;

typedef enum polyad_stop_reason {
    POLYAD_CONVERGED,
    POLYAD_TARGET_ERROR,
    POLYAD_MAX_ITERATIONS,
    POLYAD_MAX_SECONDS,
    POLYAD_CANCELLED,
    POLYAD_STALLED /* the method stopped moving at a point that is not stationary */
} polyad_stop_reason;

const char *polyad_stop_reason_name(polyad_stop_reason reason);

typedef struct polyad_start_report {
    double relative_error, objective;
    double match; /* factor match score against the best start */
    size_t iterations;
    bool dropped; /* abandoned early as a clear loser */
} polyad_start_report;

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): members are only added at the end */
typedef struct polyad_result {
    /* Unit-norm columns sorted by falling weight, unless a constraint or fixed mode sets the scale.
     */
    polyad_model model;
    double relative_error; /* over observed cells, computed directly from `model` */
    double objective;      /* half the squared error (or the divergence) plus the penalties */
    double kkt_residual;   /* scale-free, 0 at a stationary point; NaN if the fit was interrupted */
    size_t iterations;
    double solve_seconds;
    polyad_stop_reason stop_reason;
    size_t components;                 /* those with nonzero weight */
    double sparsity[POLYAD_MAX_ORDER]; /* the share of each factor that is zero */
    size_t warning_count;
    char warnings[POLYAD_MAX_WARNINGS][POLYAD_MESSAGE_SIZE];
    size_t start_count; /* 0 unless the request had several starts */
    size_t agreeing_starts;
    polyad_start_report *starts;
    bool has_held_out_error, has_core_consistency; /* polyad_fit itself gives neither */
    double held_out_error; /* the relative error over the cells that polyad_holdout_fit left out */
    double core_consistency; /* as in polyad_diagnostics */
    /* For each component, the share of its sum of squares that lies in observed cells. NULL if no
     * cell is missing. */
    double *observed;
    /* The square of `held_out_error`, as sums over parts to which those cells are dealt. Fits with
     * the same holdout have the same parts, which tell a difference between them from chance. */
    double held_out_parts[POLYAD_HELD_OUT_PARTS];
    double structured_error; /* as in polyad_diagnostics; it comes with core consistency */
    bool undetermined; /* the observed cells do not determine some component, as a warning says */
    bool degenerate;   /* polyad_review found components that cancel */
    /* What only some kinds of model or losses report, each a number or a list. */
    size_t figure_count;
    polyad_array figures[POLYAD_MAX_DETAILS];
} polyad_result;

/* Fits the model. A cancelled fit still returns POLYAD_OK, with the best model so far. `monitor`
 * may be NULL. Sets OpenBLAS, for the whole process, to one thread: the fit's own threads call it.
 */
polyad_status polyad_fit(const polyad_tensor *tensor, const polyad_request *request,
                         const polyad_monitor *monitor, polyad_result *result, polyad_error *error);
void polyad_result_destroy(polyad_result *result);

/* ---- Leaving data out ---- */

typedef enum polyad_holdout_kind {
    POLYAD_HOLD_NOTHING,
    POLYAD_HOLD_CELLS,  /* a random `fraction` of the observed cells */
    POLYAD_HOLD_SLICES, /* the listed `slices` of `mode` */
    POLYAD_HOLD_HALF,   /* one of each two neighbouring slices of `mode`, drawn at random */
    POLYAD_HOLD_GROUPS  /* deals the slices in turn to `groups`; `slices` lists the groups to leave
                         */
} polyad_holdout_kind;

typedef struct polyad_holdout {
    polyad_holdout_kind kind;
    uint64_t seed;
    double fraction;
    int mode;
    int half; /* 0 or 1: with one seed, each leaves out the slices that the other keeps */
    const size_t *slices;
    size_t slice_count;
    size_t groups;
    bool by_cell; /* the draw of cells is the same whether the tensor is dense or lists its cells */
    const struct polyad_holdout *next; /* a further part, taken from what this one leaves */
} polyad_holdout;

/* Marks the slices of a mode that a holdout, which may be NULL, leaves out, and counts them. */
size_t polyad_holdout_slices(const polyad_holdout *holdout, int mode, size_t length, bool *is_out);

/* polyad_request_check and polyad_fit, on a copy of the tensor without the held-out part. Models
 * keep the whole tensor's shape, with zero rows for held-out slices. Fields are under "/holdout".
 * A large sparse tensor whose absent entries are zeros cannot have missing cells. There, held-out
 * cells are fitted as zeros, and the weights are then divided by the share that was kept. */
polyad_status polyad_holdout_check(const polyad_tensor *tensor, const polyad_holdout *holdout,
                                   const polyad_request *request, int threads, size_t *bytes,
                                   polyad_error *error);
polyad_status polyad_holdout_fit(const polyad_tensor *tensor, const polyad_holdout *holdout,
                                 const polyad_request *request, const polyad_monitor *monitor,
                                 polyad_result *result, polyad_error *error);

/* ---- Judging a model ---- */

#define POLYAD_UNPAIRED SIZE_MAX

/* Two models' components, paired so that `score` is the greatest. A pair's similarity is the
 * product of its columns' absolute cosines; two empty components are alike, and unlike any other.
 */
typedef struct polyad_match {
    double score;          /* the factor match score: the mean similarity of the pairs, 0 to 1 */
    double weighted_score; /* the same with each pair scaled by its ratio of sizes, paired anew */
    size_t *partner;       /* for each component of the first model; POLYAD_UNPAIRED if none */
    double *similarity;    /* for each component of the first model */
    double *cosines;       /* [component * order + mode]; NaN for a skipped mode or no partner */
} polyad_match;

/* For two models of one kind. Mode n is left out if bit n of `skipped_modes` is set; the others
 * must agree in length. Without POLYAD_HAS_COMPONENTS, both scores say how nearly the factors span
 * the same spaces, every component is unpaired, and `cosines` has those of each mode's principal
 * angles, falling. Profiles that vary by slice are left out with mode 0. */
polyad_status polyad_model_match(const polyad_model *first, const polyad_model *second,
                                 unsigned skipped_modes, polyad_match *match, polyad_error *error);
void polyad_match_destroy(polyad_match *match);

typedef struct polyad_diagnostics {
    double relative_error;
    /* Bro and Kiers (2003), in percent, with the weights in the first mode and the model in missing
     * cells. Modes of length 1 do not count. NaN for a matrix, and where the core is too large to
     * compute. */
    double core_consistency;
    double degeneracy;                  /* the lowest congruence of two components, -1 to 1 */
    double *explained_variance;         /* each component's sum of squares, in % of the data's */
    double coherence[POLYAD_MAX_ORDER]; /* the highest absolute cosine of two columns */
    double *leverage[POLYAD_MAX_ORDER]; /* for each slice: 0 to 1, summing to the factor's rank */
    double *residual[POLYAD_MAX_ORDER]; /* for each slice: its share of the squared error */
    size_t warning_count;
    char warnings[POLYAD_MAX_WARNINGS][POLYAD_MESSAGE_SIZE];
    /* For each slice, its own relative error; NaN if it is left out, missing or all zero. */
    double *slice_error[POLYAD_MAX_ORDER];
    size_t *outliers[POLYAD_MAX_ORDER]; /* the slices worth leaving out, in rising order */
    size_t outlier_count[POLYAD_MAX_ORDER];
    /* The part of the relative error that neighbouring cells share, and that is thus not noise. */
    double structured_error;
} polyad_diagnostics;

/* One pass over a real tensor, on the calling thread. `holdout` is the fit's, or NULL. A figure
 * that has no meaning for the model is NaN. */
polyad_status polyad_diagnose(const polyad_tensor *tensor, const polyad_holdout *holdout,
                              const polyad_model *model, polyad_diagnostics *diagnostics,
                              polyad_error *error);
/* The same by the `loss`, `cell_weights` and `huber_delta` of the fit's request, of which nothing
 * else is read. A delta that the fit chose is among its result's figures. */
polyad_status polyad_diagnose_fit(const polyad_tensor *tensor, const polyad_holdout *holdout,
                                  const polyad_request *request, const polyad_model *model,
                                  polyad_diagnostics *diagnostics, polyad_error *error);
void polyad_diagnostics_destroy(polyad_diagnostics *diagnostics);

typedef enum polyad_review_depth {
    POLYAD_REVIEW_MODEL, /* reads none of the tensor's values */
    POLYAD_REVIEW_CHEAP, /* reads as many as cost little beside the fit */
    POLYAD_REVIEW_FULL   /* reads all, and gives core consistency and `structured_error` too */
} polyad_review_depth;

/* Adds to a fit's result the warnings that decide whether its model can be believed: components
 * that cancel or repeat, observed cells in unlinked groups, a structured residual, and outliers.
 * The result stays usable after a failure. Only `cancelled` is used of the monitor, which may be
 * NULL. */
polyad_status polyad_review(const polyad_tensor *tensor, const polyad_holdout *holdout,
                            const polyad_request *request, polyad_review_depth depth,
                            const polyad_monitor *monitor, polyad_result *result,
                            polyad_error *error);

/* The most memory that a review takes, with the result's model. The fit's own is free by then. */
size_t polyad_review_bytes(const polyad_tensor *tensor, size_t rank, polyad_review_depth depth);
/* The same for a model of any kind, which takes `model_bytes`. A rank of 0 is one not yet known. */
size_t polyad_review_bytes_of(const polyad_tensor *tensor, const polyad_kind_info *kind,
                              size_t rank, size_t model_bytes, polyad_review_depth depth);

/* What is known of one rank. Any figure but the first may be NaN. */
typedef struct polyad_rank_evidence {
    size_t rank;
    double relative_error;
    double held_out_error;
    double core_consistency;
    double agreement;  /* the share of the starts that found the best model */
    double split_half; /* the lowest similarity of a pair of components from two halves */
    /* The lowest cosine of such a pair in any one mode, over this many tests of two halves. */
    double lowest_cosine;
    size_t split_tests;
    double structured_error;
    bool degenerate, undetermined;                /* as in polyad_result */
    double held_out_parts[POLYAD_HELD_OUT_PARTS]; /* likewise; all 0 if they are not known */
} polyad_rank_evidence;

/* Whether the halves' components are the same, with every cosine above 0.95, and sound. */
bool polyad_is_validated(const polyad_rank_evidence *evidence);

typedef struct polyad_rank_choice {
    size_t rank;
    bool weak; /* the evidence is thin or points two ways */
    char reason[2 * POLYAD_MESSAGE_SIZE];
    bool validated;
} polyad_rank_choice;

/* `evidence` holds at least one rank, in rising order. */
polyad_rank_choice polyad_choose_rank(const polyad_rank_evidence *evidence, size_t count);

/* ---- The machine ---- */

/* "avx512", "avx2" or "portable": the kernels that this processor runs. */
const char *polyad_kernel_name(void);
const char *polyad_blas_name(void);

/* Fits keep up to 32 MB of their memory for the next ones. This gives it back. */
void polyad_trim(void);

/* Checks the kernels and OpenBLAS against plain loops, in a few milliseconds. */
polyad_status polyad_self_check(polyad_error *error);

#ifdef __cplusplus
}
#endif

#endif

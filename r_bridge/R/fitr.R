#' Learn a treatment rule
#'
#' Learns which treatment to give each patient for the sake of a primary outcome, and
#' pulls that rule toward the rules of any secondary outcomes. The arguments are those of Python's
#' `fitr.fit`, plus `subset` and `na.action`, and the same data and `seed` give the same numbers.
#'
#' @section Columns:
#' Every argument that takes a column takes its bare name (`treatment = arm`), its quoted name, a
#' variable that holds its name, an expression of columns (`treatment = dose > 0`) or its values.
#' So do the entries of `c()` and `list()`. An expression is computed again for new patients.
#'
#' Names are looked up in `data` first. If a variable has a column's name too:
#' * `weights`, `freq_weights`, `groups`, `strata` and `subset` take the column, as in [lm()].
#' * Elsewhere, a variable that holds names, or an argument of the calling function, is used. So is
#'   one that holds a number, with a warning.
#' * Against a variable with other values for each row, the column is used, with a warning.
#'
#' @section Outcomes:
#' * A factor counts as in [glm()]: 0 for its first level and 1 for the others, with a warning if
#'   there are more than two. The fit prints the coding. As for any outcome, 1 is better unless
#'   `minimize` names it. For text, write `response == "Yes"`.
#' * `cbind(y1, y2)` on the left, or a matrix, is the primary outcome and then secondary ones. It is
#'   not successes and failures.
#' * A right-censored time is a call of `Surv()` or a `Surv` object. A call needs no survival
#'   package, and is safer: it refuses a third status code, which an object has turned into `NA`.
#'   For one cause among competing risks write `Surv(time, status, cause = )`, or
#'   `Surv(os, cause = )` for a multi-state object. Counting-process, left-censored and
#'   interval-censored times are refused.
#'
#' @section Multiple imputation:
#' `mice::pool(with(imputed, fitr(...)))` pools the coefficients of linear rules. Impute within each
#' arm: a model without the treatment's interactions erases what the rule looks for. Each imputed
#' set is tuned on its own. For one rule that also serves patients with gaps, use
#' `missing = "impute"`.
#'
#' @section Formulas:
#' [model.matrix()] builds the covariates, so terms and coefficient names are those of [lm()]:
#' ordered factors get polynomial contrasts, and a labelled column counts as its codes unless you
#' wrap it in `haven::as_factor()`. Only the paper's recipe has scores that depend on contrasts.
#' `.` takes in every other column, so write `. - treatment`. Constant and collinear columns get
#' the coefficient `NA`. The intercept cannot be removed.
#'
#' @section Data that may be misread:
#' A warning names the column and the fix when there is a code for missing such as 999, a patient in
#' several rows, a number stored as a factor, a mark such as `"."` inside a comparison, an
#' identifier or `cluster()` among the covariates, `weights` that look like counts, or a propensity
#' that the arms contradict. So does a `cost`, `budget` or `propensity` whose arm was chosen only by
#' the alphabet: pass `control` or `treated`.
#'
#' @section Conditions:
#' Errors have the class `fitr_error` and one of `fitr_input_error`, `fitr_setup_error` and
#' `fitr_python_error` (a fault in fitr; its `traceback` field has the details). Warnings have the
#' class `fitr_warning`.
#'
#' @section Saving:
#' A fit can be kept with [saveRDS()] and opened in any later release. Standard errors and values
#' are computed when first asked for, and are from then on part of the fit, so call `summary()`
#' before saving a fit that you have reported. The fit holds the patients' data: to share only the
#' rule, use [fitr_save_rule()].
#'
#' @param formula The primary outcome and the covariates of the rule, as for [glm()]. The left side
#'   may be a factor, `Surv(time, event)` or `cbind(primary, secondary)`: see Outcomes.
#' @param data A data frame or tibble with one row for each patient. Default: the variables of the
#'   formula's environment, as under [with()].
#' @param treatment A column with 2 to 20 levels: see Columns.
#' @param treated With two arms, the level that a positive score means. A single `propensity`,
#'   `cost` or `budget` refers to this arm.
#' @param control The level that the others are compared with. Default: the first level of a factor,
#'   or the smallest value. With two arms it is the other way to say `treated`.
#' @param secondary Secondary outcomes, as in `sleep`, `c(sleep, work)` or
#'   `list(rest = log(sleep), os = Surv(time, event))`. Each gets a rule learned here, unless
#'   `secondary_rules` has its name.
#' @param horizon The time up to which survival counts. Default: one that follow-up supports.
#' @param estimand `"rmst"` for the restricted mean survival time up to `horizon`, or `"survival"`
#'   for the chance of surviving past it.
#' @param secondary_rules A named list of rules that need no outcome data. Each is another fit, a
#'   rule file's path, a rule from [fitr_load_rule()], a function of the data frame, a column's
#'   name or a vector. The last three give treatment labels.
#' @param minimize The outcomes for which lower is better, as in `pain` or `c("pain", "cost")`.
#' @param propensity The probability of the `treated` arm: a number, a column's name or a vector.
#'   Or one of those for each arm, as in `c(A = 0.5, B = 0.25, C = 0.25)`, a named list or a matrix;
#'   a formula such as `~ age + sex`; or a scikit-learn classifier from [fitr_sklearn()]. Default:
#'   the observed shares, which assumes randomization.
#' @param weights,groups Sampling weights, and clusters that folds and resampling keep whole: a
#'   column, quoted or not, or a vector. If a patient has several rows, `groups` is the patient.
#' @param freq_weights The whole number of patients that each row stands for, given as `weights` is.
#'   Every result is that of repeating the rows, but [predict()] has each row once. Rows with a
#'   count of zero are left out.
#' @param ... Not used. The arguments that follow it must be named in full.
#' @param subset The rows to use, evaluated in `data`.
#' @param na.action What to do with rows that lack the primary outcome, the treatment, a covariate,
#'   a propensity, a weight, a cost or a cluster. A missing secondary outcome never costs a row.
#' @param missing `"raise"` refuses any missing value, whatever `na.action` is. `"impute"` fills
#'   missing covariates, for new patients too, and reweights for missing outcomes.
#' @param method `"ramp"`, `"intl"` or `"sepl"`, which does not fuse. Default: `"ramp"` if there
#'   are secondary outcomes or rules.
#' @param kernel `"linear"`, `"gaussian"`, or `"auto"` to choose from the data, and add boosted trees for steps.
#' @param bandwidth,rank The width of the Gaussian kernel, and the most landmarks that it uses.
#' @param depth 1, 2 or 3: learn a decision tree with at most this many questions to a patient, in
#'   place of a score. It splits a factor into any two sets of levels, ordered or not. Splits that
#'   the data do not support are left out: `lam` is what one must gain, in standard errors of the
#'   average effect.
#' @param min_leaf The fewest patients in a leaf of the tree. Default: 5% of them, or 20 if that is
#'   fewer.
#' @param adjust Baseline covariates that sharpen the estimates and stay out of the rule: a formula
#'   such as `~ severity + site`, or columns. The models of the outcomes, of censoring and of
#'   missingness use them beside the rule's own.
#' @param strata The trial, site or stratum within which treatment was assigned, perhaps in
#'   different ratios, given as `groups` is. The default propensities are then each stratum's
#'   shares, and every nuisance model adjusts for the strata.
#' @param compare A named list of other rules to judge beside the fitted one, in any form that
#'   [fitr_evaluate()] takes. They add rows to values, gains, the summary and the plots, and do not
#'   affect the fit.
#' @param recipe A set of defaults: `"auto"`, the most accurate, or `"paper"`.
#' @param lam,mu,kappa The penalty, the strength of fusion and the width of the ramp. A number
#'   fixes it, a vector is a grid, and `NULL` takes the recipe's.
#' @param penalty `"l2"`, `"l1"` or `"auto"`. Default: the recipe's.
#' @param omega The weight of each secondary rule: `"pearson"`, `"spearman"`, or a named list of
#'   numbers, columns' names or vectors.
#' @param outcome_model The outcome's mean given the covariates, which removes noise: `"auto"`,
#'   which detects each outcome's family; the primary outcome's family, `"linear"`, `"logistic"`,
#'   `"poisson"` or `"robust"`; `"ols"`, a formula, a column of its values, or a scikit-learn
#'   regressor from [fitr_sklearn()].
#' @param solver `"auto"`, or one of the paper's: `"bfgs"`, `"powell"`, `"dca"`.
#' @param cost Treat only where the benefit exceeds this, in units of the primary outcome: a
#'   number, or for each patient's own a column's name or a vector. Make such a column a covariate
#'   too, so that the rule can see it. It is charged to every arm but the control, unless it is
#'   given by arm, as in `c(B = 1, C = 3)`.
#' @param budget At most this share of patients get any arm but the control; or a share for each
#'   arm that is limited, as in `c(C = 0.2)`.
#' @param max_harm By secondary outcome, the most by which the rule may worsen its mean, in its own
#'   units and against the control for all, as in `c(bleeding = 0.005)`.
#' @param allowed By arm, a condition that a patient must meet to be recommended it, as in
#'   `list(drug = ~ egfr > 30)`. It may also be bare code, text, or a column of flags. The control
#'   is open to all.
#' @param min_agreement Take the best-valued `mu` whose held-out agreement with each secondary rule
#'   reaches this share.
#' @param cv The number of folds, for tuning and for held-out values. Up to 1,000 patients, a rule
#'   that is quick to learn is held out in at least ten.
#' @param repeats How many times the held-out folds are drawn. More steady the values and gains, and
#'   do not change the rule. Default: up to 12 for 1,000 patients or fewer (6 for a sequence of
#'   decisions), and 1 for more.
#' @param seed The one source of randomness. By default it is drawn from R's generator, so
#'   [set.seed()] makes a fit reproducible. Putting the rows in another order acts like another
#'   seed.
#' @param n_jobs The number of workers. Results do not depend on it.
#' @param progress Whether to show progress bars. Default: for long work in a terminal.
#' @return An object of class `fitr`. Besides its methods, it has the elements `tuning` (the choices
#'   made), `trust` (how alike each secondary outcome's effects were found to be, from -1 to 1),
#'   `cv_results` (each candidate's held-out score), `objective`, `converged`, `seed` and
#'   `call`. The others are internal.
#' @references Gao, Wang and Zeng (2024). Fusing individualized treatment rules using secondary
#'   outcomes. AISTATS.
#' @seealso [summary.fitr()], [predict.fitr()], [plot.fitr()], [fitr_value()], [tidy.fitr()],
#'   [fitted.fitr()] and `vignette("fitr")`.
#' @examplesIf fitr_available()
#' set.seed(1)
#' trial <- data.frame(age = rnorm(200), sex = gl(2, 100), arm = c("drug", "placebo"))
#' benefit <- (trial$arm == "drug") * trial$age
#' trial$pain <- rnorm(200) - benefit
#' trial$sleep <- rnorm(200) + benefit
#'
#' fit <- fitr(pain ~ age + sex, trial, treatment = arm, treated = "drug",
#'             secondary = sleep, minimize = pain, propensity = 0.5)
#' fit
#' predict(fit, data.frame(age = c(-1, 1), sex = "1"))
#' @export
fitr <- function(formula, data, treatment, treated = NULL, secondary = NULL,
                 secondary_rules = NULL, minimize = NULL, propensity = NULL, weights = NULL,
                 groups = NULL, subset = NULL, na.action = getOption("na.action"),
                 missing = "drop", method = NULL, kernel = "linear", bandwidth = NULL, rank = NULL,
                 recipe = "auto", lam = NULL, mu = NULL, kappa = NULL, penalty = NULL,
                 omega = "pearson", outcome_model = NULL, solver = "auto", cost = 0, budget = NULL,
                 min_agreement = NULL, cv = 4, seed = NULL, n_jobs = NULL, progress = NULL,
                 ..., control = NULL, freq_weights = NULL, horizon = NULL, estimand = "rmst",
                 depth = NULL, min_leaf = NULL, adjust = NULL, strata = NULL, compare = NULL,
                 repeats = NULL, max_harm = NULL, allowed = NULL) {
  refuse_dots(...) # what follows the dots cannot make a shortened name, such as `co`, ambiguous
  prepared <- read_call(environment(), match.call(), parent.frame())
  hand_over(prepared$estimators)
  fit <- new_fit(call_python("fit", inputs = prepared$inputs), prepared, prepared$call)
  fit <- with_origin(with_opening(fit), prepared)
  if (length(prepared$estimators) > 0) compute_defaults(fit)
  fit
}

hand_over <- function(estimators) {
  connect()
  for (name in names(estimators)) {
    handed <- reticulate::import("fitr_r.fits", convert = FALSE)$handed
    reticulate::py_set_item(handed, name, estimators[[name]])
  }
}

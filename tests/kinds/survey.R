# The figures of R's survey for the cases in the file named first, as JSON. See test_estimate_against_r.py.
suppressMessages(library(survey))
data(api)

described <- function(case, frame) {
  arguments <- lapply(case$formulas, as.formula)
  if (is.null(case$replicated)) return(do.call(svydesign, c(arguments, list(data = frame, nest = TRUE))))
  columns <- frame[unlist(case$replicated$columns)]
  suppressWarnings(svrepdesign(
    data = frame, weights = arguments$weights, repweights = columns, type = "other", mse = TRUE,
    scale = 1, rscales = unlist(case$replicated$scale), combined.weights = TRUE
  ))
}

adjusted <- function(design, case) {
  if (isTRUE(case$jackknife)) design <- suppressWarnings(as.svrepdesign(design, mse = TRUE))
  if (is.null(given <- case$calibrate)) return(design)
  bounds <- if (is.null(given$bounds)) c(-Inf, Inf) else unlist(given$bounds)
  columns <- colnames(model.matrix(as.formula(given$formula), design$variables))
  calibrate(design, as.formula(given$formula), setNames(unlist(given$population), columns),
            calfun = given$method, bounds = bounds, epsilon = 1e-13, maxit = 500, compress = FALSE)
}

figures <- function(design) {
  df <- degf(design)
  plain <- function(x) list(value = unname(coef(x)), se = as.numeric(SE(x)),
                            interval = as.numeric(confint(x, df = df)), df = df)
  with_effect <- function(x) c(plain(x), design_effect = as.numeric(deff(x)))
  share <- function(method) svyciprop(~yes, design, method = method, df = df)
  quantile <- function(p) {
    x <- svyquantile(~y, design, p, qrule = "math", df = df)$y
    list(value = x[1], interval = x[2:3], se = x[4])
  }
  list(
    total = with_effect(svytotal(~y, design, deff = TRUE)),
    mean = with_effect(svymean(~y, design, deff = TRUE)),
    ratio = plain(svyratio(~y, ~x, design)),
    count = plain(svytotal(~yes, design))[1:2],
    logit = c(plain(svymean(~yes, design))[1:2], list(interval = as.numeric(confint(share("xlogit"))))),
    korn_graubard = list(interval = as.numeric(confint(share("beta")))),
    quartile = quantile(0.25), median = quantile(0.5)
  )
}

differences <- function(design, labels) {
  one <- as.numeric(design$variables$domain == labels[1])
  two <- as.numeric(design$variables$domain == labels[2])
  parts <- data.frame(y1 = one * design$variables$y, n1 = one, y2 = two * design$variables$y, n2 = two)
  lapply(list(total = quote(y1 - y2), mean = quote(y1 / n1 - y2 / n2)), function(contrast) {
    x <- if (inherits(design, "svyrep.design")) {
      withReplicates(design, function(w, data) eval(contrast, as.list(colSums(w * parts))))
    } else {
      svycontrast(svytotal(parts, design), contrast)
    }
    list(value = as.numeric(coef(x)), se = as.numeric(SE(x)))
  })
}

of_case <- function(case) {
  options(survey.lonely.psu = if (is.null(case$lonely)) "fail" else case$lonely)
  frame <- as.data.frame(lapply(case$frame, unlist))
  design <- adjusted(described(case, frame), case)
  labels <- sort(unique(frame$domain))[1:2]
  list(
    weights = as.numeric(weights(design, "sampling")),
    domains = c(list(all = figures(design)), sapply(labels, function(label) {
      figures(design[design$variables$domain == label, ])
    }, simplify = FALSE)),
    differences = differences(design, labels)
  )
}

path <- commandArgs(TRUE)[1]
answer <- if (is.na(path)) list(apistrat = apistrat, apiclus1 = apiclus1, apiclus2 = apiclus2) else
  suppressWarnings(lapply(jsonlite::read_json(path), of_case))
cat(jsonlite::toJSON(answer, digits = I(17), auto_unbox = TRUE, dataframe = "columns", na = "null", force = TRUE))

# R's half of a call to fishmort, which runs this file when reticulate imports it.
#
# Left to itself, reticulate turns a logical NA into TRUE, drops the names of a vector, moves times
# to UTC and stops at a missing date. Its results depend on its release and on that of pandas. So
# values are taken apart here and in _reticulate.py. Other Python packages are not affected.

python <- reticulate::import("fishmort._reticulate", convert = FALSE)
builtins <- reticulate::import_builtins(convert = FALSE)
is_python <- function(x) inherits(x, "python.builtin.object")
each <- function(x) if (!is.null(x)) as.list(unname(x))

pack <- function(x) {
  if (is.null(x) || is_python(x) || is.function(x) || is.environment(x)) {
    return(list(form = "object", values = list(x)))
  }
  if (is.matrix(x) && !is.null(colnames(x))) {
    x <- as.data.frame(unclass(x))
  }
  if (is.data.frame(x)) {
    rows <- attr(x, "row.names")
    return(list(
      form = "frame", values = each(Map(pack_column, x, names(x))), names = each(names(x)),
      rows = if (is.character(rows)) each(rows)
    ))
  }
  if (is.list(x) && !inherits(x, "POSIXlt")) {
    names <- if (length(x)) each(names(x)) else list()
    return(list(form = "list", values = each(lapply(x, pack)), names = names))
  }
  c(pack_vector(x), list(names = each(names(x)), shape = if (length(dim(x)) > 1) each(dim(x))))
}

pack_column <- function(x, name) {
  if ((is.list(x) && !inherits(x, "POSIXlt")) || NCOL(x) > 1) {
    stop("The column '", name, "' has several values in a row. Leave it out.", call. = FALSE)
  }
  pack_vector(x)
}

pack_vector <- function(x) {
  form <- if (inherits(x, "Date")) "date" else if (inherits(x, "POSIXt")) "time" else "plain"
  values <- if (form != "plain") {
    format(x, if (form == "date") "%Y-%m-%d" else "%Y-%m-%d %H:%M:%S")  # by its own clock
  } else if (inherits(x, "difftime")) {
    paste(as.numeric(x), units(x))
  } else if (is.logical(x) || (is.numeric(x) && !inherits(x, "integer64"))) {
    as.vector(unclass(x))
  } else {
    enc2utf8(as.character(x))
  }
  list(form = form, values = each(values), missing = each(as.vector(is.na(x))))
}

# `value` is the Python object, of which `packed` is the description.
unpack <- function(packed, value) {
  if (packed$form == "null") return(NULL)
  if (packed$form == "object") return(ours(value))
  if (packed$form == "frame") {
    columns <- stats::setNames(lapply(packed$values, unpack), unlist(packed$names))
    return(structure(columns, class = "data.frame", row.names = .set_row_names(packed$rows)))
  }
  if (packed$form == "list") {
    entries <- python$entries(value)
    x <- lapply(seq_along(packed$values), function(i) unpack(packed$values[[i]], item(entries, i)))
  } else {
    x <- unlist(packed$values)
    x[unlist(packed$missing)] <- NA
    x <- switch(packed$form,
      Date = as.Date(x), POSIXct = as.POSIXct(x, tz = "UTC"), as.vector(x, packed$form)
    )
  }
  names(x) <- unlist(packed$names)
  if (!is.null(packed$shape)) dim(x) <- unlist(packed$shape)
  x
}

item <- function(x, i) reticulate::py_get_item(x, i - 1L)
to_r <- function(value) unpack(reticulate::py_to_r(python$pack(value)), value)

# A Python object whose members are reached through this file. One that can be called is a function.
ours <- function(object) {
  x <- object
  if (reticulate::py_to_r(builtins$callable(object))) {
    x <- function(...) {
      given <- list(...)
      names <- if (is.null(names(given))) character(length(given)) else names(given)
      done <- python$call(object, each(names), each(lapply(given, pack)))
      for (text in reticulate::py_to_r(item(done, 2L))) warning(text, call. = FALSE)
      result <- to_r(item(done, 1L))
      if (is.null(result)) invisible() else result
    }
    attr(x, "py_object") <- if (is.function(object)) attr(object, "py_object") else object
  }
  class(x) <- unique(c("fishmort_object", class(object)))
  x
}

member <- function(x, name) to_r(builtins$getattr(x, name))
registerS3method("$", "fishmort._reticulate.Package", function(x, name) {
  unconverted <- isFALSE(get0("convert", as.environment(x), inherits = FALSE))
  if (unconverted) NextMethod() else member(x, name)
})
registerS3method("$", "fishmort_object", member)
for (brackets in c("[", "[[")) {
  registerS3method(brackets, "fishmort_object", function(x, ...) {
    found <- NextMethod()
    if (is_python(found)) to_r(found) else found
  })
}
registerS3method("as.data.frame", "fishmort_object", function(x, ...) to_r(python$table_of(x)))

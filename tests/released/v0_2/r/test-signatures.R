released <- dget(stored("signatures.R"))

for (name in names(released)) {
  test_that(paste(name, "keeps its arguments, their order and their defaults"), {
    f <- public(name)
    now <- vapply(formals(f), deparse1, "")
    then <- released[[name]]
    expect_true(all(names(then) %in% names(now)))
    expect_starts(names(now), names(then)[cumsum(names(then) == "...") == 0])
    for (argument in names(then)[nzchar(then)]) {
      if (startsWith(then[[argument]], "c(\"")) { # choices, of which the first is the default
        choices <- eval(str2lang(then[[argument]]))
        expect_starts(eval(formals(f)[[argument]]), choices[1])
        expect_true(all(choices %in% eval(formals(f)[[argument]])))
      } else {
        expect_identical(now[argument], then[argument])
      }
    }
  })
}

library(testthat)
library(fitr)

test_check("fitr")

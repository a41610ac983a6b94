# Writes the R vignette as Markdown with its figures, to be read in the repository.
# From the repository's root: Rscript r_bridge/tools/render_vignette.R [folder]

folder <- c(commandArgs(trailingOnly = TRUE), "vignettes/rendered")[1]
name <- "7-from-r"
source <- normalizePath("r_bridge/vignettes/fitr.Rmd")
if (!nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
  Sys.setenv(RETICULATE_PYTHON = file.path(getwd(), ".venv", "bin", "python"))
}
Sys.setenv(FITR_REQUIRE_R = "1")

library <- tempfile()
dir.create(library)
install.packages("r_bridge", library, repos = NULL, type = "source", quiet = TRUE)
library(fitr, lib.loc = library)

dir.create(folder, recursive = TRUE, showWarnings = FALSE)
setwd(folder)
knitr::render_markdown()
knitr::opts_chunk$set(fig.path = paste0(name, "-"), dpi = 96, error = FALSE)
knitr::knit_hooks$set(plot = function(x, options) sprintf("\n\n![%s](%s)\n\n", options$fig.alt, x))
page <- strsplit(knitr::knit(text = readLines(source), quiet = TRUE, envir = new.env()), "\n")[[1]]
body <- page[-seq_len(which(page == "---")[2])]
page <- paste(c(paste("#", rmarkdown::yaml_front_matter(source)$title), body), collapse = "\n")
writeLines(gsub("\n{3,}", "\n\n", page), paste0(name, ".md"))

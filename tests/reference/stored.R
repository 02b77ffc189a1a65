# Small files as R's packages write them, in stored/, and in printed.csv what R prints of types.rds.
# Needs haven, data.table, bit64, tibble, zoo and foreign, and a UTF-8 locale.
suppressMessages({library(haven); library(data.table); library(bit64); library(tibble); library(zoo)})
dir.create("stored", showWarnings = FALSE)
setwd("stored")
keep <- function(name, table, ...) saveRDS(table, paste0(name, ".rds"), ...)
latin <- iconv("Mopti é", "UTF-8", "latin1")

types <- fread("day,big\n2004-02-29,7000000000\n,9007199254740993\n1947-08-15,\n1970-01-01,-5")
midnights <- c("2004-01-01", "2004-07-01", NA, "1960-01-01")
types$paris <- as.POSIXct(midnights, tz = "Europe/Paris")
types$lima <- as.POSIXct(c("2004-01-01 23:59", "1890-07-01 22:00", NA, "2004-01-02 00:00"), tz = "America/Lima")
types$whole_seconds <- .POSIXct(c(1072882800L, 0L, NA, -1L), "Asia/Tokyo")
types$month <- as.yearmon(2004 + c(0, 1, NA, 11) / 12)
types$quarter <- as.yearqtr(2004 + c(0, 1, NA, 3) / 4)
types$weeks <- as.difftime(c(1, 2, NA, 4), units = "weeks")
types$rank <- ordered(c("low", "high", NA, "low"), c("low", "high"))
types$Date <- addNA(factor(c("Date", "class", NA, "levels")))
types$place <- c(latin, "Łódź", NA, "POSIXct")
keep("types", types)
forms <- list(day = "%F", paris = "%F", lima = "%F", whole_seconds = "%F", month = "%Y-%m", quarter = "%Y-Q%q")
printed <- lapply(setNames(nm = names(types)), function(name) {
  cells <- types[[name]]
  text <- if (name %in% names(forms)) format(cells, forms[[name]]) else as.character(cells)
  ifelse(is.na(cells), NA, enc2utf8(text))
})
write.csv(printed, "printed.csv", row.names = FALSE, na = "")

answers <- c(Yes = 1, "No answer" = -2, Refused = tagged_na("r"))
keep("labelled", tibble(trust = labelled(c(1, -2, tagged_na("r")), answers, label = "Trusts")))
keep("declared", tibble(
  age = c(20, 99, 9),
  side = labelled_spss(c("a", "z", "b"), na_values = "z"),
  vote = labelled_spss(c(1, 9, 99), na_values = 9, na_range = c(90, Inf))
))

Sys.setenv(TZ = "Africa/Nairobi")
keep("no_zone", data.frame(
  day = as.POSIXct(c("2004-01-01", "2005-07-01")),
  moment = as.POSIXct(c("2004-01-01 01:10", "2005-07-01 13:00"))
))

nested <- tibble(n = 1:2, parts = list(1, 1:2), inner = tibble(a = 3:4))
nested$local <- strptime(c("2004-01-31", NA), "%F")
keep("nested", nested)
keep("repeated", data.frame(x = 1:2, x = 3:4, check.names = FALSE))
keep("rows_text", data.frame(x = 1:3, row.names = c("2", "20", "40")))
keep("rows_integer", data.frame(x = 1:3, row.names = c(2L, 20L, 40L)))
keep("rows_double", data.frame(x = 1:3, row.names = c(2, 20, 40)))
matrices <- data.frame(x = c(1, 2, 3))
matrices$z <- scale(matrices$x)
matrices$m <- cbind(a = 1:3, b = 4:6)
keep("matrices", matrices)
Encoding(latin) <- "unknown"
keep("unmarked", data.frame(place = latin), version = 2)
# Long enough that a reader which takes integers for doubles leaves its memory.
keep("many_days", data.frame(day = rep(as.IDate("2004-02-29"), 2e5)), compress = "xz")

places <- tibble(place = c("Kédougou", "Łódź"), kind = labelled(1:2, c(Río = 1L), label = "Año"))
for (version in c(12, 13, 14)) write_dta(places, sprintf("utf8_%d.dta", version), version = version)
foreign::write.dta(data.frame(place = c("K\xe9dougou", "\x8aibenik"), v = c(2.5, NA)), "format_110.dta", version = 7L)

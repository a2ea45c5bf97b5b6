# Reads the cases of `pycum cases`, calls CUM on each, and prints results for `pycum validate`.
#
#   pycum cases | Rscript driver.R | pycum validate -

# A small port. Put your own in its place.
cum <- function(imom, n, ls, a, iemu, emu, iomega, omega) {
  ifail <- if (n <= 1) 1 else if (!iomega %in% c(-1, 1, 2)) 2 else if (ls < 1) 3 else 0
  if (ifail != 0) return(list(ls = ls, ifail = ifail))
  ls <- min(ls, 12)
  # R fills by columns, so a packed triangle lands above the diagonal.
  upper <- function(packed) replace(matrix(0, n, n), upper.tri(diag(n), TRUE), packed)
  root <- upper(omega)
  if (iomega == 2) root <- tryCatch(chol(root), error = function(e) 0 * root)
  if (any(diag(root)^abs(iomega) < 1e-11)) return(list(ls = ls, ifail = 4))
  if (iomega == -1) root <- backsolve(root, diag(n))
  form <- upper(a) + t(upper(a)) - diag(diag(upper(a)))
  m <- eigen(root %*% form %*% t(root), symmetric = TRUE)
  v <- crossprod(m$vectors, forwardsolve(t(root), emu * (iemu != 0)))
  rkum <- sapply(1:ls, function(s) 2^(s - 1) * factorial(s - 1) * sum(m$values^s * (1 + s * v^2)))
  rmom <- 1
  for (s in 1:ls) rmom[s + 1] <- sum(choose(s - 1, 0:(s - 1)) * rkum[1:s] * rmom[s:1])
  list(rkum = rkum, rmom = rmom[-1], ls = ls, ifail = 0)
}

show <- function(x) cat(sprintf("%.17g", x), "\n")

input <- file("stdin", "r")
read <- function(count) scan(input, n = count, quiet = TRUE)

if (!identical(read(2), c(1990, 1))) stop("these are not version 1 of the cases")
show(c(1990, 1))
while ((number <- read(1)) != 0) {
  case <- as.list(setNames(read(5), c("imom", "n", "ls", "iemu", "iomega")))
  packed <- case$n * (case$n + 1) / 2
  case <- c(case, list(a = read(packed), emu = read(case$n), omega = read(packed)))
  found <- with(case, cum(imom, n, ls, a, iemu, emu, iomega, omega))
  show(c(number, found$ls, found$ifail))
  if (found$ifail == 0) show(found$rkum[1:found$ls])
  if (found$ifail == 0 && case$imom == 1) show(found$rmom[1:found$ls])
}
show(0)

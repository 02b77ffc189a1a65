# Networks, graph correlations and diagnostics by spdep, sf and sna, on Columbus and North Carolina.
# Writes the two maps as CSV, networks.json, and spdep's own GAL, GWT and matrix files.
suppressMessages({library(spdep); library(sf); library(sna)})
set.seed(1)
columbus <- st_read(system.file("shapes/columbus.shp", package = "spData"), quiet = TRUE)
columbus <- st_sf(id = columbus$POLYID, y = columbus$CRIME, binary = columbus$CP,
                  geometry = st_set_crs(st_geometry(columbus), NA))
nc <- st_transform(st_read(system.file("shape/nc.shp", package = "sf"), quiet = TRUE), 4326)
nc <- st_sf(id = nc$CRESS_ID, y = 1000 * nc$SID74 / nc$BIR74, binary = 1 * (nc$SID74 > 5),
            geometry = st_geometry(nc))

reference <- function(map, name, km_per_unit, threshold) {
  # Both sides start from the same rounded text.
  wkt <- st_as_text(st_geometry(map), digits = 8)
  map$y <- round(map$y, 5)
  write.csv(cbind(st_drop_geometry(map), wkt), paste0(name, ".csv"), row.names = FALSE)
  st_geometry(map) <- st_as_sfc(wkt, crs = st_crs(map))
  centres <- st_centroid(st_geometry(map))
  km <- function(shapes) matrix(as.numeric(st_distance(shapes)), nrow(map)) * km_per_unit
  centre_km <- km(centres)
  border_km <- km(st_geometry(map))
  from_matrix <- function(linked) {
    diag(linked) <- FALSE
    suppressWarnings(mat2listw(1 * linked, style = "M")$neighbours)
  }
  first <- knn2nb(knearneigh(centres, 1))
  radius <- apply(centre_km + diag(Inf, nrow(map)), 1, min)
  nb <- list(
    queen = poly2nb(map), rook = poly2nb(map, queen = FALSE),
    knn = knn2nb(knearneigh(centres, 4)), pseudo_soi = make.sym.nb(first),
    threshold = dnearneigh(centres, 0, threshold),
    band = dnearneigh(centres, threshold, 2 * threshold),
    mindist = dnearneigh(centres, 0, max(radius) * (1 + 1e-6)),
    soi = from_matrix(centre_km < outer(radius, radius, "+")),
    border = from_matrix(border_km <= threshold)
  )
  listw <- function(name, style) nb2listw(nb[[name]], style = style, zero.policy = TRUE)
  inverse <- nb2listw(nb$knn, lapply(seq_along(nb$knn), function(i) 1 / centre_km[i, nb$knn[[i]]]), style = "B")
  weights <- list(queen = listw("queen", "W"), knn = listw("knn", "W"),
                  threshold = listw("threshold", "W"), inverse = inverse)
  diagnose <- function(w) {
    test <- moran.test(map$y, w, zero.policy = TRUE)
    joined <- nb2listw(make.sym.nb(w$neighbours), style = "B", zero.policy = TRUE)
    joins <- joincount.multi(factor(map$binary), joined, zero.policy = TRUE, adjust.n = FALSE)
    list(moran = unname(c(test$estimate[1:2], test$statistic)), joins = unclass(joins)[1:3, c(1, 2, 4)],
         lag = lag.listw(w, map$y, zero.policy = TRUE), local = unname(localmoran(map$y, w, zero.policy = TRUE)[, 1]))
  }
  graphs <- lapply(nb, nb2mat, style = "B", zero.policy = TRUE)
  if (name == "columbus") {
    sparse <- structure(nb$threshold, region.id = as.character(map$id))
    write.nb.gal(sparse, "spdep_old.gal")
    write.nb.gal(sparse, "spdep.gal", oldstyle = FALSE, shpfile = "columbus", ind = "POLYID")
    write.sn2gwt(listw2sn(inverse), "spdep.gwt", "columbus", "POLYID")
    write.csv(graphs$threshold, "spdep_matrix.csv")
  }
  list(
    threshold = threshold,
    neighbours = lapply(nb, function(each) lapply(each, function(j) I(map$id[j]))),
    from_first = list(centroid = centre_km[1, ], border = border_km[1, ]),
    spdep_soi = if (is.na(st_crs(map))) lapply(graph2nb(soi.graph(tri2nb(centres), centres)), I),
    gcor = gcor(unname(graphs)), density = unname(sapply(graphs, gden)),
    components = unname(sapply(nb, function(each) n.comp.nb(each)$nc)),
    diagnostics = lapply(weights, diagnose)
  )
}
# s2 measures on a sphere of 6371.01 km, and Spillover on one of 6371.0088.
jsonlite::write_json(
  list(columbus = reference(columbus, "columbus", 1, 0.42), nc = reference(nc, "nc", 6371.0088 / 6371010, 33)),
  "networks.json", digits = I(11), auto_unbox = TRUE
)

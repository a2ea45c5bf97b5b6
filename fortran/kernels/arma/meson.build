sources = files('filter_span.f90')

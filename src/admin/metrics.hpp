#pragma once

#include "admin/readings.hpp"
#include "web/reply.hpp"

namespace limpet::admin {

/// `/metrics`, in Prometheus's text format. Its names are a contract: see docs/observability.md.
web::Reply metrics(const View& view);

}  // namespace limpet::admin

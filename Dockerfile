FROM python:3.11-slim-bookworm AS base

FROM base AS build
WORKDIR /source
COPY . .
# Database drivers: postgresql, mysql or mssql, separated by commas.
ARG EXTRAS=""
RUN python -m venv --without-pip /opt/sojourn \
    && pip --python /opt/sojourn install --no-cache-dir --constraint constraints.txt ".${EXTRAS:+[$EXTRAS]}"

FROM base
COPY --from=build /opt/sojourn /opt/sojourn
# Compiled kernels suit one kind of CPU, so they are made at the first start and not here.
RUN install --directory --owner 10001 --group 10001 /var/cache/sojourn
ENV PATH="/opt/sojourn/bin:$PATH" \
    NUMBA_CACHE_DIR=/var/cache/sojourn
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
EXPOSE 8000
# A followed site's first fit may take an hour, but the first 200 ends the start period.
# http.client, unlike urllib, pays no heed to a proxy in the environment.
HEALTHCHECK --interval=10s --timeout=5s --start-period=70m \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["sojourn"]
CMD ["serve", "--host", "0.0.0.0"]

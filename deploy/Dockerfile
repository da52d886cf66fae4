# From the top of the checkout: docker build -f deploy/Dockerfile -t brakewatch:0.2.0 .
FROM python:3.11.14-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY monitor monitor
COPY sim_source sim_source
RUN python -m venv /opt/brakewatch \
    && /opt/brakewatch/bin/pip install --no-cache-dir --constraint constraints.txt . \
    && /opt/brakewatch/bin/python -I -m monitor.warm_up

FROM python:3.11.14-slim-bookworm
COPY --from=build /opt/brakewatch /opt/brakewatch
ENV PATH=/opt/brakewatch/bin:$PATH
ENV PYTHONUNBUFFERED=1
ENV MPLCONFIGDIR=/tmp/matplotlib
# A container's own loopback cannot be reached from outside it.
ENV BRAKEWATCH_LISTEN=0.0.0.0:9108
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
EXPOSE 9108
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:9108/healthz', timeout=3)"]
ENTRYPOINT ["brakewatch"]
CMD ["watch"]

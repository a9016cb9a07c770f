FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY requirements.txt ./
RUN python -m venv /opt/optistrat && /opt/optistrat/bin/pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY clients clients
COPY examples examples
COPY service service
COPY worker worker
RUN /opt/optistrat/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim-bookworm
RUN useradd --create-home --uid 10001 optistrat
COPY --from=build /opt/optistrat /opt/optistrat
ENV PATH=/opt/optistrat/bin:$PATH
USER 10001
WORKDIR /home/optistrat
# Compiles the kernels. A worker on another kind of processor compiles them again as it starts.
RUN ["python", "-m", "optistrat_worker.catalogue"]
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=20s CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz', timeout=4)"]
ENTRYPOINT ["optistrat"]
CMD ["api", "--host", "0.0.0.0", "--port", "8000"]

#include "sources/prometheus/http_client.hpp"

#include <array>
#include <cmath>
#include <stdexcept>

#include <curl/curl.h>
#include <fmt/core.h>

#include "sojourn/error.hpp"
#include "util/clock.hpp"
#include "util/files.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon::prom {
namespace {

// A shorter value is a tenant or the like, and would be found in most messages.
constexpr std::size_t shortest_credential = 4;

struct Download {
  Response response;
  std::size_t most_bytes = 0;
  bool too_large = false;
};

std::size_t receive_body(char* bytes, std::size_t /*one*/, std::size_t size, void* target) {
  auto& download = *static_cast<Download*>(target);
  std::string& body = download.response.body;
  if (body.empty()) download.response.time = now();
  download.too_large = body.size() + size > download.most_bytes;
  if (download.too_large) return 0;
  body.append(bytes, size);
  return size;
}

std::size_t receive_header(char* bytes, std::size_t /*one*/, std::size_t size, void* target) {
  Response& response = static_cast<Download*>(target)->response;
  const std::string line = lower_case({bytes, size});
  if (line.starts_with("http/")) response.delimited = !line.starts_with("http/1");
  if (line.starts_with("content-length:") || line.starts_with("transfer-encoding: chunked"))
    response.delimited = true;
  if (line.starts_with("content-type:")) response.content_type = trim(line.substr(13));
  return size;
}

/// One request's settings. A safeguard that libcurl lacks fails the request.
class Request {
 public:
  explicit Request(CURLM* multi) : multi_(multi) {
    if (easy_ == nullptr) throw std::runtime_error("libcurl could not start");
  }
  Request(const Request&) = delete;
  Request& operator=(const Request&) = delete;
  ~Request() {
    curl_multi_remove_handle(multi_, easy_);
    curl_easy_cleanup(easy_);
    curl_slist_free_all(headers_);
  }

  template <class Setting>
  void set(CURLoption option, Setting setting) {
    if (const CURLcode code = curl_easy_setopt(easy_, option, setting); code != CURLE_OK)
      throw std::runtime_error(fmt::format("libcurl: {}", curl_easy_strerror(code)));
  }

  void add_header(std::string_view name, std::string_view value) {
    curl_slist* const longer =
        curl_slist_append(headers_, fmt::format("{}: {}", name, value).c_str());
    if (longer == nullptr) throw std::bad_alloc();
    headers_ = longer;
    set(CURLOPT_HTTPHEADER, headers_);
  }

  CURLcode perform(const std::stop_token& stop) {
    const std::stop_callback wake(stop, [this] { curl_multi_wakeup(multi_); });
    CURLMcode state = curl_multi_add_handle(multi_, easy_);
    while (state == CURLM_OK && !stop.stop_requested()) {
      int count = 0;
      state = curl_multi_perform(multi_, &count);
      if (const CURLMsg* const done = curl_multi_info_read(multi_, &count))
        return done->data.result;
      if (state == CURLM_OK) state = curl_multi_poll(multi_, nullptr, 0, 1000, nullptr);
    }
    return state == CURLM_OK ? CURLE_ABORTED_BY_CALLBACK : CURLE_FAILED_INIT;
  }

  int status() const {
    long code = 0;
    curl_easy_getinfo(easy_, CURLINFO_RESPONSE_CODE, &code);
    return static_cast<int>(code);
  }

 private:
  CURLM* multi_;
  CURL* easy_ = curl_easy_init();
  curl_slist* headers_ = nullptr;
};

void set_safeguards(Request& request, const HttpOptions& options) {
  request.set(CURLOPT_PROXY, "");  // Or the environment's would apply.
  request.set(CURLOPT_NOSIGNAL, 1L);
  request.set(CURLOPT_TIMEOUT_MS, static_cast<long>(std::ceil(1000 * options.timeout)));
#if CURL_AT_LEAST_VERSION(7, 87, 0)
  request.set(CURLOPT_PROTOCOLS_STR, "http,https");
  // Otherwise a time-out or a stop waits for a name lookup to end.
  request.set(CURLOPT_QUICK_EXIT, 1L);
#endif
  if (!options.ca_file.empty()) {
    // As a blob it replaces the system's authorities, and libcurl does not cache it.
    std::string authorities = read_file(options.ca_file, 4);
    if (authorities.empty()) throw InputError("", "holds no certificate", options.ca_file);
    curl_blob blob{authorities.data(), authorities.size(), CURL_BLOB_COPY};
    request.set(CURLOPT_CAINFO_BLOB, &blob);
    request.set(CURLOPT_CAINFO, static_cast<const char*>(nullptr));
    request.set(CURLOPT_CAPATH, static_cast<const char*>(nullptr));
  }
  if (!options.cert_file.empty()) request.set(CURLOPT_SSLCERT, options.cert_file.c_str());
  if (!options.key_file.empty()) request.set(CURLOPT_SSLKEY, options.key_file.c_str());
}

}  // namespace

struct HttpClient::Handles {
  Handles() {
    static const CURLcode started = curl_global_init(CURL_GLOBAL_DEFAULT);
    if (started == CURLE_OK) multi.reset(curl_multi_init());
    if (!multi) throw std::runtime_error("libcurl could not start");
  }

  std::unique_ptr<CURLM, CURLMcode (*)(CURLM*)> multi{nullptr, curl_multi_cleanup};
};

HttpClient::HttpClient(HttpOptions options) : options_(std::move(options)) {}
HttpClient::~HttpClient() = default;

Response HttpClient::fetch(const std::string& url, const std::string& form, std::string_view accept,
                           const std::stop_token& stop) {
  if (!handles_) handles_ = std::make_unique<Handles>();
  Download download{.response = {.time = now()},
                    .most_bytes = static_cast<std::size_t>(options_.max_megabytes) << 20U};
  std::array<char, CURL_ERROR_SIZE> cause{};
  Request request(handles_->multi.get());
  set_safeguards(request, options_);
  request.set(CURLOPT_URL, url.c_str());
  request.set(CURLOPT_USERAGENT, "sojourn/" SOJOURN_VERSION);
  request.set(CURLOPT_ACCEPT_ENCODING, "gzip");
  request.set(CURLOPT_ERRORBUFFER, cause.data());
  request.set(CURLOPT_WRITEFUNCTION, &receive_body);
  request.set(CURLOPT_WRITEDATA, &download);
  request.set(CURLOPT_HEADERFUNCTION, &receive_header);
  request.set(CURLOPT_HEADERDATA, &download);
  if (!form.empty()) request.set(CURLOPT_POSTFIELDS, form.c_str());
  request.add_header("Accept", accept);

  secrets_.clear();
  if (!options_.bearer_token_file.empty()) {
    request.add_header("Authorization",
                       "Bearer " + secrets_.emplace_back(read_secret(options_.bearer_token_file,
                                                                     "bearer_token_file")));
  } else if (!options_.username.empty()) {
    request.set(CURLOPT_USERNAME, options_.username.c_str());
    request.set(
        CURLOPT_PASSWORD,
        secrets_.emplace_back(read_secret(options_.password_file, "basic_auth.password_file"))
            .c_str());
  }
  for (const auto& [name, value] : options_.headers) {
    request.add_header(name, value);
    // A server may quote the token of "Bearer token" alone.
    const std::string_view words = trim(value);
    const std::string_view last = words.substr(words.rfind(' ') + 1);
    if (last.size() >= shortest_credential) secrets_.emplace_back(last);
  }

  const CURLcode code = request.perform(stop);
  if (code == CURLE_OK) {
    download.response.status = request.status();
    return std::move(download.response);
  }
  std::string why = quotable(cause[0] != '\0' ? cause.data() : curl_easy_strerror(code));
  // libcurl's words for these two hold times, and would make each failure look like news.
  if (code == CURLE_COULDNT_CONNECT) why = "cannot connect";
  if (code == CURLE_OPERATION_TIMEDOUT)
    why = fmt::format("no whole answer within {:g} s", options_.timeout);
  if (code == CURLE_PARTIAL_FILE) why = "the answer is cut off, some bytes short";
  if (download.too_large)
    why = fmt::format("the answer is larger than max_megabytes, {}", options_.max_megabytes);
  throw std::runtime_error(fmt::format("{}: {}", public_part(url), why));
}

std::string HttpClient::quotable(std::string text) const {
  constexpr std::string_view withheld = "(withheld, as it holds a credential)";
  for (const std::string& secret : secrets_) {
    if (text.find(secret) != std::string::npos) return std::string(withheld);
  }
  // An echoed header would have the password in base64.
  if (text.find("Basic ") != std::string::npos) return std::string(withheld);
  constexpr std::size_t half = 150;
  if (text.size() > 2 * half) text.replace(half, text.size() - 2 * half, " ... ");
  return printable(text);
}

std::string explain_status(int status) {
  std::string_view advice;
  if (status / 100 == 3) advice = "; redirects are not followed, so give the final URL";
  if (status == 400) advice = "; check the URL, and whether the server expects https";
  if (status == 401 || status == 403) advice = "; check bearer_token_file or basic_auth";
  if (status == 404) advice = "; check the URL's path";
  return fmt::format("HTTP status {}{}", status, advice);
}

}  // namespace sojourn::daemon::prom

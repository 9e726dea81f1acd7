#include <algorithm>
#include <map>
#include <sstream>

#include <yaml-cpp/depthguard.h>
#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/exceptions.h>
#include <yaml-cpp/parser.h>

#include "io/tree.hpp"
#include "sojourn/error.hpp"

namespace sojourn::document {
namespace {

constexpr const char* no_break_space = "a no-break space; YAML needs plain spaces";

/// Takes events rather than yaml-cpp's own nodes, which keep the first of two duplicate keys and
/// let aliases form cycles.
class YamlHandler : public YAML::EventHandler {
 public:
  explicit YamlHandler(const std::string& file_name) : tree_(file_name) {}
  Node take() { return tree_.take(); }

  void OnDocumentStart(const YAML::Mark& /*mark*/) override {}
  void OnDocumentEnd() override {}
  void OnNull(const YAML::Mark& mark, YAML::anchor_t anchor) override {
    remember(anchor, tree_.add({.line = mark.line + 1}));
  }
  void OnAlias(const YAML::Mark& mark, YAML::anchor_t anchor) override {
    const auto found = anchors_.find(anchor);
    if (found == anchors_.end()) tree_.fail(mark.line + 1, "an alias cannot stand in its anchor");
    tree_.charge(found->second);
    tree_.add(found->second);
  }
  void OnScalar(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                const std::string& text) override {
    remember(anchor, tree_.add({.kind = Node::Kind::scalar,
                                .text = text,
                                .line = mark.line + 1,
                                .column = mark.column + 1}));
    if (text == "<<" && tag == "!") tree_.quote_merge_key();
  }
  void OnSequenceStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                       YAML::EmitterStyle::value /*style*/) override {
    open(Node::Kind::list, mark, anchor);
  }
  void OnMapStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                  YAML::EmitterStyle::value /*style*/) override {
    open(Node::Kind::map, mark, anchor);
  }
  void OnSequenceEnd() override { close(); }
  void OnMapEnd() override { close(); }

 private:
  void open(Node::Kind kind, const YAML::Mark& mark, YAML::anchor_t anchor) {
    tree_.open(kind, mark.line + 1);
    pending_.push_back(anchor);
  }
  void close() {
    remember(pending_.back(), tree_.close());
    pending_.pop_back();
  }
  void remember(YAML::anchor_t anchor, const Node& node) {
    if (anchor == YAML::NullAnchor) return;
    tree_.charge(node);
    anchors_[anchor] = node;
  }

  TreeBuilder tree_;
  std::vector<YAML::anchor_t> pending_;
  std::map<YAML::anchor_t, Node> anchors_;
};

/// yaml-cpp reads some files with such indentation as another structure, without complaint.
void refuse_odd_indentation(const std::string& text, const std::string& file_name) {
  const std::size_t start = text.find_first_not_of(" \t\r\n");
  if (start == std::string::npos || text[start] == '{') return;  // JSON may be indented by tabs.
  std::istringstream lines(text);
  int number = 1;
  for (std::string line; std::getline(lines, line); ++number) {
    const std::size_t content = line.find_first_not_of(" \t\r");
    if (content != std::string::npos && line[content] != '#' && line.find('\t') < content) {
      throw InputError("", "a tab as indentation; YAML needs spaces", place(file_name, number));
    }
    if (content != std::string::npos && line.substr(content).starts_with("\u00A0"))
      throw InputError("", no_break_space, place(file_name, number));
  }
}

/// yaml-cpp refuses a tab on a line that is blank, or before a comment, which YAML allows.
void blank_idle_tabs(std::string& text) {
  for (std::size_t start = 0; start < text.size();) {
    const std::size_t content = std::min(text.find_first_not_of(" \t\r", start), text.size());
    if (content == text.size() || text[content] == '\n' || text[content] == '#')
      std::replace(text.data() + start, text.data() + content, '\t', ' ');
    start = std::min(text.find('\n', content), text.size()) + 1;
  }
}

/// What pasting from a web page leaves behind, where the parser's own complaint would not say so.
void refuse_pasted(const std::string& text, int last_line, const std::string& file_name) {
  std::istringstream lines(text);
  int number = 1;
  for (std::string line; number <= last_line && std::getline(lines, line); ++number) {
    if (line.starts_with("```"))
      throw InputError("", "a Markdown fence; remove this line", place(file_name, number));
    if (line.find(":\u00A0") < line.find('#'))
      throw InputError("", no_break_space, place(file_name, number));
  }
}

}  // namespace

Node parse_yaml(std::string_view bytes, const std::string& file_name) {
  std::string text = decode_text(bytes, file_name);
  refuse_odd_indentation(text, file_name);
  blank_idle_tabs(text);
  // A quote left open swallows the rest of the file silently, unless a document marker follows.
  std::istringstream stream(text + "\n...\n");
  Node root;
  try {
    YAML::Parser parser(stream);
    // Stray punctuation makes the parser yield empty documents without end.
    for (int documents = 0;; ++documents) {
      YamlHandler handler(file_name);
      if (!parser.HandleNextDocument(handler)) break;
      Node next = handler.take();
      if (documents > 16 || (next.kind != Node::Kind::empty && root.kind != Node::Kind::empty)) {
        throw InputError("", "unexpected text after the end of the document",
                         place(file_name, next.line));
      }
      if (next.kind != Node::Kind::empty) root = std::move(next);
    }
  } catch (const YAML::DeepRecursion& error) {
    throw InputError("", "nested too deep", place(file_name, error.mark.line + 1));
  } catch (const YAML::Exception& error) {
    refuse_pasted(text, error.mark.line + 1, file_name);
    const bool open_quote = error.msg == YAML::ErrorMsg::DOC_IN_SCALAR;
    const int last =
        static_cast<int>(std::ranges::count(text, '\n')) + (text.ends_with('\n') ? 0 : 1);
    throw InputError(
        "",
        open_quote ? "a quote above is never closed" : "not valid YAML: " + printable(error.msg),
        place(file_name, std::min(error.mark.line + 1, last)));
  }
  return root;
}

}  // namespace sojourn::document

#pragma once

namespace limpet {

/// Inherit it to be a member of an IntrusiveList with the same Tag. Destruction unlinks.
template <typename Tag>
class ListHook {
 public:
  ListHook() = default;
  ListHook(const ListHook&) = delete;
  ListHook& operator=(const ListHook&) = delete;
  ~ListHook() { unlink(); }

  bool linked() const { return next_ != this; }
  void unlink() {
    previous_->next_ = next_;
    next_->previous_ = previous_;
    previous_ = next_ = this;
  }

 private:
  template <typename, typename>
  friend class IntrusiveList;

  ListHook* previous_ = this;
  ListHook* next_ = this;
};

/// A list that neither owns its items nor allocates.
template <typename Item, typename Tag = Item>
class IntrusiveList {
 public:
  bool empty() const { return !head_.linked(); }
  Item& front() const { return static_cast<Item&>(*head_.next_); }
  Item& back() const { return static_cast<Item&>(*head_.previous_); }

  /// Takes the item out of whatever list holds it.
  void push_back(Item& item) {
    Hook& hook = item;
    hook.unlink();
    hook.previous_ = head_.previous_;
    hook.next_ = &head_;
    head_.previous_->next_ = &hook;
    head_.previous_ = &hook;
  }

  Item& pop_front() {
    Item& item = front();
    head_.next_->unlink();
    return item;
  }

  /// `visit` may unlink or destroy the item that it is given, but no other.
  template <typename Visit>
  void for_each(Visit visit) {
    for (Hook* hook = head_.next_; hook != &head_;) {
      Hook* next = hook->next_;
      visit(static_cast<Item&>(*hook));
      hook = next;
    }
  }

 private:
  using Hook = ListHook<Tag>;
  Hook head_;
};

}  // namespace limpet
